# A newcomer's own tenant, issuer and table beside the example, and then the operator's commands.
source bin/dev/env
ask() {
  curl -si "$TENANTRY_DECISION_URL/v1/forward-auth" -H "Authorization: Bearer $TOKEN" -H 'X-Forwarded-Method: PUT' -H 'X-Forwarded-Uri: /notes/1'
}
await() {
  for _ in $(seq 900); do ask | grep "$1" && return; sleep 0.2; done
  ask
  return 1
}

psql -Xq "$DATABASE_URL" -f config/samples/notes.sql
sed -i.bak "s|issuer: .*|issuer: $ISSUER|" config/samples/tenantidentity.yaml
kubectl apply -f config/samples
kubectl wait --for=condition=Ready --timeout=3m -f config/samples
await 'X-Tenantry-Tenant: hooli'

id=$(kubectl get tten hooli -o 'jsonpath={.status.id}')
psql -XAtq "$APP_DATABASE_URL" -c "SET app.tenant_id = '$id'; INSERT INTO notes VALUES ('$id', 'first')"
psql -XAt "$APP_DATABASE_URL" -c "SELECT 'rows without a tenant: ' || count(*) FROM notes" # => rows without a tenant: 0

tenantry doctor
tenantry rls prove # => public.notes
tenantry audit verify # => valid: true
tenantry tenant export hooli "$HOME/hooli.tar"
tenantry tenant verify "$HOME/hooli.tar" # => hooli
tenantry revoke --subject alice --tenant hooli
await TOKEN_REVOKED
