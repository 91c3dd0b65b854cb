package main

import (
	"context"
	"fmt"
	"os/exec"
	"strings"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/proc"
)

const signIn = `token() { curl -s $TENANTRY_URL/login/dev/token -d user=$1 -d password=` + password + `; }`

// stops are the tour. Each command is run for real, and must print what its title claims.
var stops = []struct{ title, command, proof string }{
	{"Two tenants, applied with kubectl, each with a key and a bucket prefix",
		`kubectl get tten -o custom-columns=NAME:.metadata.name,KEY:.status.keyAlias,PREFIX:.status.storagePrefix`,
		"alias/tenantry-globex"},
	{"bob may read plans. A proxy would pass these headers on to the service",
		`curl -si $TENANTRY_DECISION_URL/v1/forward-auth -H "Authorization: Bearer $(token bob)" \
    -H 'X-Forwarded-Method: GET' -H 'X-Forwarded-Uri: /plans' | grep -iE '^HTTP|(tenant|subject|roles):'`,
		"200 OK"},
	{"He may not lock one, and is told why",
		`curl -s $TENANTRY_DECISION_URL/v1/forward-auth -H "Authorization: Bearer $(token bob)" \
    -H 'X-Forwarded-Method: POST' -H 'X-Forwarded-Uri: /plans/1/lock'`,
		"INSUFFICIENT_ROLE"},
	{"The example service has no WHERE clause, and carol still sees only globex's plans",
		`curl -s $EXAMPLE_URL/plans -H "Authorization: Bearer $(token carol)"`,
		"Night parcels"},
	{"Postgres holds three plans, and shows none to a service that sets no tenant",
		`for url in $DATABASE_URL $APP_DATABASE_URL; do psql -XAt $url -c 'SELECT current_user, count(*) FROM plans'; done`,
		"postgres|3\napp|0"},
}

func tour(ctx context.Context, s *stack.Stack, env []string) error {
	var text strings.Builder
	fmt.Fprintf(&text, "\nThese commands have just run. To repeat them, paste this into another terminal first:\n\n  source bin/dev/env\n  %s\n", signIn)
	for _, stop := range stops {
		cmd := exec.CommandContext(ctx, "bash", "-c", signIn+"\n"+stop.command)
		cmd.Env = append(append(proc.Environ(), env...), "no_proxy=127.0.0.1", "KUBECACHEDIR="+s.Dir)
		out, err := cmd.CombinedOutput()
		if err != nil || !strings.Contains(string(out), stop.proof) {
			return fmt.Errorf("the tour expected %q from\n  %s\nand got (%v)\n%s", stop.proof, stop.command, err, out)
		}
		fmt.Fprintf(&text, "\n# %s.\n  %s\n", stop.title, stop.command)
		for line := range strings.Lines(string(out)) {
			fmt.Fprintf(&text, "  # %s\n", strings.TrimSpace(line))
		}
	}
	fmt.Fprintf(&text, "\nConsole: %s/console\nSign in as alice, with the password %s. It is everyone's:\n", s.Servers[0].APIURL, password)
	for _, user := range users {
		fmt.Fprintf(&text, "  %-6s %s\n", user.name, user.about)
	}
	fmt.Println(text.String() + "\nLogs are in bin/dev/logs. Ctrl-C stops everything and removes its data.")
	return nil
}
