package netns

import (
	"context"
	"io"
	"net"
	"os"
)

// NewRelay returns the command line of a process that lets clients outside the sandbox reach the
// given TCP addresses inside it, and the sockets that it must inherit. The caller closes those.
func (s Sandbox) NewRelay(addresses ...string) (argv []string, sockets []*os.File, err error) {
	for _, address := range addresses {
		socket, err := listeningSocket(address)
		if err != nil {
			for _, socket := range sockets {
				_ = socket.Close()
			}
			return nil, nil, err
		}
		sockets = append(sockets, socket)
	}
	return s.Run(helper(taskRelay, addresses...)...), sockets, nil
}

func listeningSocket(address string) (*os.File, error) {
	listener, err := net.Listen("tcp4", address)
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	return listener.(*net.TCPListener).File()
}

// relay joins each connection on its inherited sockets, which stay in the namespace where they were
// made, to the same address in its own namespace.
func relay(ctx context.Context, sockets int) error {
	failed := make(chan error, sockets)
	for i := range sockets {
		listener, err := net.FileListener(os.NewFile(uintptr(firstInherited+i), "listener"))
		if err != nil {
			return err
		}
		go func() {
			for {
				outer, err := listener.Accept()
				if err != nil {
					failed <- err
					return
				}
				go splice(outer)
			}
		}()
	}
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return nil
	}
}

func splice(outer net.Conn) {
	defer outer.Close()
	inner, err := net.Dial("tcp4", outer.LocalAddr().String())
	if err != nil {
		return // the client sees its connection end
	}
	defer inner.Close()
	go func() {
		_, _ = io.Copy(inner, outer)
		_ = inner.(*net.TCPConn).CloseWrite()
	}()
	_, _ = io.Copy(outer, inner)
}
