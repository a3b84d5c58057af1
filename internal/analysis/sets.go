package analysis

// sets is a union-find structure. A key that was never joined is a set of its own.
type sets[K comparable] map[K]K

func (s sets[K]) find(key K) K {
	top := key
	for parent, ok := s[top]; ok; parent, ok = s[top] {
		top = parent
	}
	for key != top {
		key, s[key] = s[key], top
	}
	return top
}

// join merges the sets of a and b, and reports whether they were apart.
func (s sets[K]) join(a, b K) bool {
	a, b = s.find(a), s.find(b)
	if a != b {
		s[b] = a
	}
	return a != b
}
