package login

import (
	"context"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"strings"
	"time"
)

const (
	totpStep     = 30 * time.Second
	minTOTPBytes = 16
)

func decodeTOTPSecret(text string) []byte {
	text = strings.ToUpper(strings.TrimRight(strings.ReplaceAll(text, " ", ""), "="))
	secret, err := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(text)
	if err != nil {
		return nil
	}
	return secret
}

// totpCode is RFC 6238 with SHA-1 and six digits, the one form that every authenticator app knows.
func totpCode(secret []byte, at time.Time) string {
	mac := hmac.New(sha1.New, secret)
	mac.Write(binary.BigEndian.AppendUint64(nil, uint64(at.Unix())/uint64(totpStep/time.Second)))
	sum := mac.Sum(nil)
	value := binary.BigEndian.Uint32(sum[sum[len(sum)-1]&0x0f:]) & 0x7fffffff
	return fmt.Sprintf("%06d", value%1_000_000)
}

// spendOneTimeCode accepts the code of this step or of one beside it, once.
func (s *Server) spendOneTimeCode(ctx context.Context, u *user, code string) (bool, error) {
	code, secret := strings.ReplaceAll(code, " ", ""), decodeTOTPSecret(u.TOTPSecret)
	for _, drift := range []time.Duration{0, -totpStep, totpStep} {
		if hmac.Equal([]byte(code), []byte(totpCode(secret, s.options.Now().Add(drift)))) {
			use, _, err := s.state.countAttempt(ctx, "code "+code+" "+u.Name, 1, 4*totpStep)
			return use == 1, err
		}
	}
	return false, nil
}
