package console

import (
	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/runtime/console/session"
)

func projects(v *visit) error {
	listed, err := v.Admin.Projects(v.ctx, v.call, v.tenant, v.paging())
	if err != nil {
		return err
	}
	return v.render("projects", "Projects", listed)
}

func addProject(v *visit) error {
	project, err := v.Admin.AddProject(v.ctx, v.call, v.tenant, spec.Project{Name: v.field("name")})
	if err != nil {
		return err
	}
	return v.done(v.at("/projects"), session.Notice{Text: "The project " + project.Name + " is added."})
}

func removeProject(v *visit) error {
	if err := v.Admin.RemoveProject(v.ctx, v.call, v.tenant, v.field("project")); err != nil {
		return err
	}
	return v.done(v.at("/projects"), session.Notice{Text: "The project " + v.field("project") + " is removed. Its data stays."})
}
