package model

// routeNode is one path segment in the tree of routes.
type routeNode struct {
	literals map[string]*routeNode
	any      *routeNode
	// here ends at this node; rest takes whatever follows it.
	here, rest []*Route
}

func (n *routeNode) add(route *Route) {
	for _, segment := range route.template.shape {
		switch segment {
		case anyRest:
			n.rest = append(n.rest, route)
			return
		case anySegment:
			if n.any == nil {
				n.any = &routeNode{}
			}
			n = n.any
		default:
			if n.literals == nil {
				n.literals = map[string]*routeNode{}
			}
			if n.literals[segment] == nil {
				n.literals[segment] = &routeNode{}
			}
			n = n.literals[segment]
		}
	}
	n.here = append(n.here, route)
}

type routeSearch struct {
	method, host string
	enforcedOnly bool
	// slashless is the best route for the path without its trailing slash.
	slashless *Route
}

// find tries a literal, then a parameter, then the rest, from left to right.
func (n *routeNode) find(s *routeSearch, segments []string) *Route {
	if n == nil {
		return nil
	}
	if len(segments) == 0 {
		if route := s.best(n.here); route != nil {
			return route
		}
		return s.best(n.rest)
	}
	if route := n.literals[segments[0]].find(s, segments[1:]); route != nil {
		return route
	}
	if segments[0] == "" {
		route := s.best(n.rest)
		if route == nil && s.slashless == nil {
			s.slashless = s.best(n.here)
		}
		return s.overCatchAll(route)
	}
	if route := n.any.find(s, segments[1:]); route != nil {
		return route
	}
	return s.overCatchAll(s.best(n.rest))
}

// overCatchAll keeps /admin/ from falling to a looser catch-all: many services answer it as /admin.
func (s *routeSearch) overCatchAll(catchAll *Route) *Route {
	if catchAll != nil && s.slashless != nil {
		return s.slashless
	}
	return catchAll
}

func (s *routeSearch) best(routes []*Route) (best *Route) {
	bestFit := noFit
	for _, route := range routes {
		if fit := route.fit(s.method, s.host); fit > bestFit && (!route.Shadow || !s.enforcedOnly) {
			best, bestFit = route, fit
		}
	}
	return best
}

// Match gives the best enforced route, and the route in Shadow mode that would beat it. Either may be nil.
func (s *Snapshot) Match(method, host string, segments []string) (enforced, shadow *Route) {
	root := s.policies.sharedSet().tree
	best := root.find(&routeSearch{method: method, host: host}, segments)
	if best == nil || !best.Shadow {
		return best, nil
	}
	return root.find(&routeSearch{method: method, host: host, enforcedOnly: true}, segments), best
}

// Routes lists every route, by policy.
func (s *Snapshot) Routes() []*Route { return s.policies.sharedSet().routes }
