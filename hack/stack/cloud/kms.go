package cloud

import (
	"io"
	"net/http"
	"reflect"
	"strings"
	"sync"

	"github.com/nsmithuk/local-kms/src/config"
	"github.com/nsmithuk/local-kms/src/data"
	"github.com/nsmithuk/local-kms/src/handler"
	"github.com/sirupsen/logrus"
)

// local-kms keeps its account in package variables.
var nameAccount = sync.OnceFunc(func() { config.AWSRegion, config.AWSAccountId = Region, accountID })

// kmsHandler mounts local-kms's operations. Its own server listens on every
// address, and its own dispatcher logs each request to standard error.
func kmsHandler(keys *data.Database) http.Handler {
	nameAccount()
	quiet := logrus.New()
	quiet.SetOutput(io.Discard)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		operation := reflect.ValueOf(handler.NewRequestHandler(r, quiet, keys)).MethodByName(KMSOperation(r))
		if !operation.IsValid() {
			http.Error(w, "local-kms does not implement "+KMSOperation(r), http.StatusNotImplemented)
			return
		}
		answer := operation.Interface().(func() handler.Response)()
		w.Header().Set("Content-Type", "application/x-amz-json-1.1")
		w.WriteHeader(answer.Code)
		_, _ = io.WriteString(w, answer.Body)
	})
}

// KMSOperation names the operation of a KMS request, such as "CreateAlias".
func KMSOperation(r *http.Request) string {
	return strings.TrimPrefix(r.Header.Get("X-Amz-Target"), "TrentService.")
}
