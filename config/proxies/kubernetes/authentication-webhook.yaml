# For kube-apiserver's --authentication-token-webhook-config-file.
apiVersion: v1
kind: Config
clusters:
- name: tenantry
  cluster:
    server: https://tenantry.example.com:8181/v1/tokenreview
    certificate-authority: /etc/kubernetes/tenantry/ca.crt
users:
- name: kube-apiserver
  user:
    client-certificate: /etc/kubernetes/tenantry/tls.crt
    client-key: /etc/kubernetes/tenantry/tls.key
contexts:
- name: tenantry
  context: {cluster: tenantry, user: kube-apiserver}
current-context: tenantry
