// Package config embeds the sources of the install, so that the binary can print it.
package config

import "embed"

// Files holds the Helm chart's own files and what controller-gen writes for it.
//
//go:embed chart/Chart.yaml chart/values.yaml chart/values.schema.json chart/templates/*
//go:embed crd/tenantry.dev_*.yaml rbac/role.yaml webhook/manifests.yaml
var Files embed.FS
