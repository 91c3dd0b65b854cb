package install

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack/tools"
)

// The stand-ins enforce no IAM, so the shipped policies are held against the source.

// s3Actions are the actions of the S3 operations that are not named like them.
var s3Actions = map[string][]string{
	"HeadBucket": {"ListBucket"}, "ListObjectsV2": {"ListBucket"}, "HeadObject": {"GetObject"},
	"ListObjectVersions": {"ListBucketVersions"}, "ListMultipartUploads": {"ListBucketMultipartUploads"},
	"DeleteObjects":         {"DeleteObject", "DeleteObjectVersion"},
	"CreateMultipartUpload": {"PutObject"}, "UploadPart": {"PutObject"}, "CompleteMultipartUpload": {"PutObject"},
}

func TestTheOperatorsPolicyIsWhatItCalls(t *testing.T) {
	needed := map[string]bool{}
	for _, call := range inSource(t, `\b(kms|s3)\.(\w+)Input\{`, "internal/keys", "internal/buckets") {
		actions, renamed := s3Actions[call[2]]
		if !renamed {
			actions = call[2:]
		}
		for _, action := range actions {
			needed[call[1]+":"+action] = true
		}
	}
	expectActions(t, "operator.json", needed)
}

// A session gets what both its policy and the role allow.
func TestTheStorageRoleIsWhatSessionsAskFor(t *testing.T) {
	needed := map[string]bool{}
	for _, literal := range inSource(t, `"((?:kms|s3):[A-Z]\w+)"`, "runtime/storage") {
		needed[literal[1]] = true
	}
	delete(needed, "kms:ViaService") // a condition key
	expectActions(t, "storage.json", needed)
}

func inSource(t *testing.T, pattern string, dirs ...string) (matches [][]string) {
	t.Helper()
	for _, dir := range dirs {
		for _, path := range must(filepath.Glob(tools.Path(dir, "*.go")))(t) {
			if !strings.HasSuffix(path, "_test.go") {
				matches = append(matches, regexp.MustCompile(pattern).FindAllStringSubmatch(string(must(os.ReadFile(path))(t)), -1)...)
			}
		}
	}
	return matches
}

func expectActions(t *testing.T, file string, needed map[string]bool) {
	t.Helper()
	var policy struct{ Statement []struct{ Action []string } }
	if err := json.Unmarshal(must(os.ReadFile(tools.Path("config", "aws", file)))(t), &policy); err != nil {
		t.Fatal(err)
	}
	var allowed []string
	for _, statement := range policy.Statement {
		allowed = append(allowed, statement.Action...)
	}
	slices.Sort(allowed)
	if got, want := slices.Compact(allowed), slices.Sorted(maps.Keys(needed)); !slices.Equal(got, want) {
		t.Errorf("%s allows\n%v\nand the code needs\n%v", file, got, want)
	}
}
