package login

import (
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
)

// The states of a flow.
const (
	pending  = "pending"
	approved = "approved"
	denied   = "denied"
	spent    = "spent"
)

// grant is one login from its first request to its last refresh. It implements op.AuthRequest and
// op.RefreshTokenRequest, and its exported fields are what Postgres keeps as details.
type grant struct {
	Client string   `json:"client"`
	Scopes []string `json:"scopes"`
	Device bool     `json:"device,omitempty"`

	RedirectURI string `json:"redirectURI,omitempty"`
	State       string `json:"state,omitempty"`
	Nonce       string `json:"nonce,omitempty"`
	Challenge   string `json:"challenge,omitempty"`

	User     string    `json:"user,omitempty"`
	Stamp    []byte    `json:"stamp,omitempty"`
	Methods  []string  `json:"methods,omitempty"`
	AuthTime time.Time `json:"authTime,omitzero"`

	id, status string
	expires    time.Time
	// audience and claims are those of the token being made.
	audience []string
	claims   map[string]any
}

func (g *grant) signedIn(u *user, now time.Time) {
	g.User, g.Stamp, g.AuthTime, g.Methods = u.Name, u.stamp(), now, []string{"pwd"}
	if u.TOTPSecret != "" {
		g.Methods = []string{"pwd", "otp", "mfa"}
	}
}

func (g *grant) GetID() string                      { return g.id }
func (g *grant) GetACR() string                     { return "" }
func (g *grant) GetAMR() []string                   { return g.Methods }
func (g *grant) GetAudience() []string              { return g.audience }
func (g *grant) GetAuthTime() time.Time             { return g.AuthTime }
func (g *grant) GetClientID() string                { return g.Client }
func (g *grant) GetNonce() string                   { return g.Nonce }
func (g *grant) GetRedirectURI() string             { return g.RedirectURI }
func (g *grant) GetResponseType() oidc.ResponseType { return oidc.ResponseTypeCode }
func (g *grant) GetResponseMode() oidc.ResponseMode { return oidc.ResponseModeQuery }
func (g *grant) GetScopes() []string                { return g.Scopes }
func (g *grant) GetState() string                   { return g.State }
func (g *grant) GetSubject() string                 { return g.User }
func (g *grant) SetCurrentScopes(scopes []string)   { g.Scopes = scopes }
func (g *grant) Done() bool                         { return g.User != "" }

func (g *grant) GetCodeChallenge() *oidc.CodeChallenge {
	return &oidc.CodeChallenge{Challenge: g.Challenge, Method: oidc.CodeChallengeMethodS256}
}
