package ports

import (
	"bytes"
	"net/http"
	"net/textproto"
	"net/url"

	"golang.org/x/net/http/httpguts"
)

// keptHeaders is the most that a reused request keeps room for, since every later request pays to clear that room.
const keptHeaders = 64

// plainRequest is an http.Request that is used again. http.ReadRequest cannot fill one, and with its garbage it costs
// as much as a decision. So this cuts a head at its separators, and leaves each part to the check that net/http uses.
type plainRequest struct {
	request http.Request
	header  http.Header
	values  []string
	// A proxy mostly asks at one target, so the last is kept. A handler gets a copy of its URL.
	target      string
	parsed, url url.URL
}

// read takes a whole head, up to its first empty line. It gives nil for a request that has a body, asks anything of
// the connection, or is not written in the usual way.
func (p *plainRequest) read(head []byte) *http.Request {
	line, rest := cutLine(head)
	name, line, _ := bytes.Cut(line, []byte(" "))
	target, version, _ := bytes.Cut(line, []byte(" "))
	method := string(name)
	if string(version) != "HTTP/1.1" || !httpguts.ValidHeaderFieldName(method) || !p.readTarget(target) {
		return nil
	}
	host, plain := p.readHeaders(rest)
	if !plain || host == "" || !httpguts.ValidHostHeader(host) {
		return nil
	}
	p.url = p.parsed
	p.request = http.Request{
		Method: method, RequestURI: p.target, URL: &p.url, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Host: host, Header: p.header, Body: http.NoBody,
	}
	return &p.request
}

func (p *plainRequest) readTarget(target []byte) (plain bool) {
	if !bytes.HasPrefix(target, []byte("/")) {
		return false
	}
	if string(target) != p.target {
		text := string(target)
		parsed, err := url.ParseRequestURI(text)
		if err != nil {
			return false
		}
		p.target, p.parsed = text, *parsed
	}
	return true
}

func (p *plainRequest) readHeaders(lines []byte) (host string, plain bool) {
	if p.header == nil {
		p.header = http.Header{}
	}
	for line, rest := cutLine(lines); len(line) > 0; line, rest = cutLine(rest) {
		before, after, found := bytes.Cut(line, []byte(":"))
		// Each value is a string of its own, so that a cache which keeps one does not keep the whole head.
		name, value := string(before), string(bytes.Trim(after, " \t"))
		if !found || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return "", false // a folded line too, whose name would start with a space
		}
		switch name = textproto.CanonicalMIMEHeaderKey(name); {
		case name == "Host" && host == "" && value != "":
			host = value
		case name == "Host", name == "Transfer-Encoding", name == "Expect", name == "Upgrade",
			name == "Content-Length" && (value != "0" || p.header[name] != nil),
			name == "Connection" && httpguts.HeaderValuesContainsToken([]string{value}, "close"):
			return "", false
		default:
			p.add(name, value)
		}
	}
	if pragma := p.header["Pragma"]; pragma != nil && pragma[0] == "no-cache" && p.header["Cache-Control"] == nil {
		p.add("Cache-Control", "no-cache") // as net/http does
	}
	return host, true
}

func (p *plainRequest) add(name, value string) {
	if earlier := p.header[name]; earlier != nil {
		p.header[name] = append(earlier, value)
		return
	}
	at := len(p.values)
	p.values = append(p.values, value)
	p.header[name] = p.values[at : at+1 : at+1]
}

// reset forgets the headers, so that no other request sees them and no pool keeps a token alive.
func (p *plainRequest) reset() {
	if len(p.values) > keptHeaders {
		p.header, p.values = nil, nil
	}
	clear(p.header)
	clear(p.values)
	p.values, p.request = p.values[:0], http.Request{}
}

func cutLine(text []byte) (line, rest []byte) {
	line, rest, _ = bytes.Cut(text, []byte("\r\n"))
	return line, rest
}
