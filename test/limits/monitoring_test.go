package limits

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/hack/stack/tools"
)

// selector matches a metric's name, with a label's value if it asks for one.
var selector = regexp.MustCompile(`\b(tenantry_[a-z_]+)(?:\{(\w+="\w+")\})?`)

func scrape(t *testing.T, url string) string {
	t.Helper()
	answer, err := stack.Request("GET", url+"/metrics", "", nil)
	if err != nil || answer.Status != 200 {
		t.Fatal(answer, err)
	}
	return answer.Body
}

func TestEveryMetricThatIsNamedExists(t *testing.T) {
	statuses(t, 6, token("globex", "carol"), "/reports") // some are refused
	for _, file := range []string{"config/monitoring/alerts.yaml", "config/monitoring/dashboard.json", "docs/monitoring.md"} {
		text, err := os.ReadFile(tools.Path(file))
		if err != nil {
			t.Fatal(err)
		}
		if strings.HasPrefix(file, "config/") && yaml.UnmarshalStrict(text, new(json.RawMessage)) != nil {
			t.Errorf("%s does not parse", file)
		}
		named := selector.FindAllStringSubmatch(strings.ReplaceAll(string(text), `\"`, `"`), -1)
		if len(named) < 15 {
			t.Fatalf("found only %d metrics in %s", len(named), file)
		}
		proc.Eventually(t, func() error {
			exposed := scrape(t, s.Servers[0].MetricsURL) + scrape(t, s.Operators[0].MetricsURL)
			for _, m := range named {
				if !regexp.MustCompile(`(?m)^` + m[1] + `(_count)?[{ ].*` + m[2]).MatchString(exposed) {
					return fmt.Errorf("%s names %s, which neither the server nor the operator exposes", file, m[0])
				}
			}
			return nil
		})
	}
}

func TestMetricsCountProbingAndNameNobody(t *testing.T) {
	want(t, "probing", statuses(t, 1, token("acme", "mallory"), "/plans?tenant=globex"), "404")
	exposed := scrape(t, s.Servers[0].MetricsURL) + scrape(t, s.Operators[0].MetricsURL)
	if !regexp.MustCompile(`(?m)^tenantry_cross_tenant_attempts_total [1-9]`).MatchString(exposed) {
		t.Error("the attempt was not counted")
	}
	for _, name := range []string{"acme", "globex", "mallory", "/plans", "192.0.2."} {
		if strings.Contains(exposed, name) {
			t.Errorf("the metrics hold %q", name)
		}
	}
}
