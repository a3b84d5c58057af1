package lab

import (
	"net"
	"testing"
)

// allBlocksBut makes claims that can pick no block but one.
func allBlocksBut(t *testing.T, only block) *portClaims {
	var others []Ports
	for b := range block(blockCount) {
		if b != only {
			others = append(others, b.slots()[0])
		}
	}
	claims := claimPorts(t.Context(), nil, others)
	t.Cleanup(claims.release)
	return claims
}

func TestBlockIsKeptByItsClaimAndThenByAnyNode(t *testing.T) {
	first := claimPorts(t.Context(), nil, nil)
	defer first.release()
	running, err := first.take()
	if err != nil {
		t.Fatal(err)
	}
	if ports, err := allBlocksBut(t, running.block()).take(); err == nil {
		t.Fatalf("port %d was taken from a lab that is starting", ports)
	}

	listener, err := net.Listen("tcp4", running.Listen().GRPC)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	first.release()
	if ports, err := allBlocksBut(t, running.block()).take(); err == nil {
		t.Fatalf("port %d was taken from a lab that has a node running", ports)
	}

	grown := claimPorts(t.Context(), []Ports{running}, nil)
	defer grown.release()
	if ports, err := grown.take(); err != nil || ports == running || ports.block() != running.block() {
		t.Errorf("the lab itself got port %d beside %d (%v)", ports, running, err)
	}
}

func TestNodesShareNoPort(t *testing.T) {
	claims := claimPorts(t.Context(), nil, nil)
	defer claims.release()
	seen := map[string]bool{}
	for range 3 * nodesPerBlock {
		ports, err := claims.take()
		if err != nil {
			t.Fatal(err)
		}
		seen[address(ports.block().lockPort())] = true
		listen := ports.Listen()
		for _, address := range []string{listen.Tunnel, listen.GRPC, listen.Metrics} {
			if seen[address] {
				t.Errorf("%s is used twice", address)
			}
			seen[address] = true
		}
	}
}
