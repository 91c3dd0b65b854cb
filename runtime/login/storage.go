package login

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"
)

// storage answers what the library's validators and token makers ask. The rest of op.Storage serves the
// library's own router, which is not mounted: it could not spend a code or rotate a token in one statement.
type storage struct {
	op.Storage
	s *Server
}

func (st storage) GetClientByClientID(_ context.Context, id string) (op.Client, error) {
	if c := st.s.directory.Load().clients[id]; c != nil {
		return c, nil
	}
	return nil, oidc.ErrInvalidClient().WithDescription("the client is not known")
}

func (st storage) AuthorizeClientIDSecret(ctx context.Context, id, secret string) error {
	c := st.s.directory.Load().clients[id]
	if c == nil || c.SecretHash == "" {
		return oidc.ErrInvalidClient().WithDescription("the client is not known, or has no secret")
	}
	return st.s.hashSlot(ctx, func() error {
		if !hashMatches(c.SecretHash, secret) {
			return oidc.ErrInvalidClient().WithDescription("the client's secret is wrong")
		}
		return nil
	})
}

func (storage) GetKeyByIDAndClientID(context.Context, string, string) (*jose.JSONWebKey, error) {
	return nil, oidc.ErrInvalidClient().WithDescription("client assertions are not supported")
}

func (st storage) AuthRequestByCode(ctx context.Context, code string) (op.AuthRequest, error) {
	return st.s.state.flowByCode(ctx, code, false)
}

func (st storage) TokenRequestByRefreshToken(ctx context.Context, token string) (op.RefreshTokenRequest, error) {
	return st.s.state.sessionByRefreshToken(ctx, token)
}

func (st storage) StoreDeviceAuthorization(ctx context.Context, clientID, deviceCode, userCode string, _ time.Time, scopes []string) error {
	g := &grant{id: rand.Text(), Client: clientID, Scopes: knownScopes(scopes), Device: true}
	return st.s.state.startFlow(ctx, g, normalUserCode(userCode), deviceCode)
}

func (st storage) GetDeviceAuthorizatonState(ctx context.Context, clientID, deviceCode string) (*op.DeviceAuthorizationState, error) {
	g, err := st.s.state.flowByCode(ctx, deviceCode, true)
	switch {
	case err != nil:
		return nil, err
	case g.Client != clientID:
		return nil, errGone
	case !st.s.options.Now().Before(g.expires):
		return &op.DeviceAuthorizationState{}, nil // whose zero time has passed
	}
	return &op.DeviceAuthorizationState{Expires: g.expires, Denied: g.status == denied, Done: g.status == approved || g.status == spent}, nil
}

func (st storage) SigningKey(context.Context) (op.SigningKey, error) {
	return st.s.keys.signer(periodOf(st.s.options.Now()))
}

func (st storage) KeySet(context.Context) ([]op.Key, error) {
	return st.s.keys.published(st.s.options.Now())
}

func (storage) GetPrivateClaimsFromRequest(_ context.Context, request op.TokenRequest, _ []string) (map[string]any, error) {
	if g, ok := request.(*grant); ok {
		return g.claims, nil
	}
	return nil, errors.New("the request is not a login")
}

func (st storage) SetUserinfoFromScopes(_ context.Context, info *oidc.UserInfo, name, _ string, scopes []string) error {
	u := st.s.directory.Load().users[name]
	if u == nil {
		return errUserChanged()
	}
	info.Subject = u.Name
	if slices.Contains(scopes, oidc.ScopeProfile) {
		info.PreferredUsername = u.Name
		info.Name, _ = u.Claims["name"].(string)
	}
	if slices.Contains(scopes, oidc.ScopeEmail) {
		info.Email, _ = u.Claims["email"].(string)
	}
	return nil
}

// SetUserinfoFromRequest names the session in the ID token, which is how logout finds it.
func (storage) SetUserinfoFromRequest(_ context.Context, info *oidc.UserInfo, request op.IDTokenRequest, _ []string) error {
	if g, ok := request.(*grant); ok {
		info.AppendClaims("sid", g.id)
	}
	return nil
}
