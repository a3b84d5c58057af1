package daemon

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"

	"github.com/vswitch-fabric/fabric/internal/atomicfile"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/home"
	"github.com/vswitch-fabric/fabric/internal/mgmt"
	"github.com/vswitch-fabric/fabric/internal/mgmt/auth"
	"github.com/vswitch-fabric/fabric/internal/pki"
)

const serverBase = "server"

// secure returns the gRPC server's TLS settings, or nil for plaintext.
func secure(opts Options, cfg config.Switch, listeners mgmt.Listeners, log *slog.Logger) (*tls.Config, error) {
	if opts.Insecure {
		log.Warn("gRPC is in plaintext because of --insecure")
		return nil, nil
	}
	if cfg.TLS != (config.TLS{}) {
		files := cfg.TLS
		files.Key = readableKey(files.Key)
		return auth.ServerTLS(files, cfg.AllowPasswordOnly, log)
	}
	dir, err := certificateDir(opts, cfg.Name)
	if err != nil {
		return nil, err
	}
	hosts := ownHosts(cfg.Listen.GRPC)
	if err := makeCertificates(dir, cfg.Name, hosts); err != nil {
		return nil, fmt.Errorf("cannot make certificates: %w; give a writable --state-dir, set tls in the config, or use --insecure", err)
	}
	_, port, _ := net.SplitHostPort(listeners.GRPC.Addr().String())
	if err := explainConnection(dir, fabric.Member{Name: cfg.Name, Address: net.JoinHostPort(hosts[0], port)}, log); err != nil {
		return nil, err
	}
	return auth.ServerTLS(pki.Files(dir, serverBase), cfg.AllowPasswordOnly, log)
}

// readableKey returns path, or if this user may not read that, systemd's copy of the key: the
// credential "key" (systemd.exec(5)). The packaged unit puts a blank there when it has no key to copy.
func readableKey(path string) string {
	credentials := os.Getenv("CREDENTIALS_DIRECTORY")
	if _, err := os.ReadFile(path); credentials == "" || !errors.Is(err, fs.ErrPermission) {
		return path
	}
	copied := filepath.Join(credentials, "key")
	if key, err := os.ReadFile(copied); err != nil || len(bytes.TrimSpace(key)) == 0 {
		return path
	}
	return copied
}

func certificateDir(opts Options, name string) (string, error) {
	if opts.TLSDir != "" {
		return filepath.Abs(opts.TLSDir)
	}
	stateDir := opts.StateDir
	if stateDir == "" {
		dir, err := home.Dir()
		if err != nil {
			return "", err
		}
		stateDir = filepath.Join(dir, "switches", name)
	}
	return filepath.Abs(filepath.Join(stateDir, "tls"))
}

func makeCertificates(dir, name string, hosts []string) error {
	ca, err := pki.OpenCA(dir, name)
	if err != nil {
		return err
	}
	for _, role := range []config.Role{config.RoleAdmin, config.RoleReadOnly} {
		if _, err := ca.KeepClient(dir, role); err != nil {
			return err
		}
	}
	_, err = ca.KeepServer(dir, serverBase, name, hosts...)
	return err
}

// ownHosts returns the names and addresses by which a listener is reached, the best for local use first.
func ownHosts(listen string) []string {
	hosts := []string{"127.0.0.1", "::1", "localhost"}
	if hostname, err := os.Hostname(); err == nil {
		hosts = append(hosts, hostname)
	}
	if host, _, _ := net.SplitHostPort(listen); host != "" && !net.ParseIP(host).IsUnspecified() {
		return append([]string{host}, hosts...)
	}
	addresses, _ := net.InterfaceAddrs() // without them, the names above still serve
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && network.IP.IsGlobalUnicast() {
			hosts = append(hosts, network.IP.String())
		}
	}
	return hosts
}

// explainConnection writes an inventory for this one switch, and logs commands that connect to it.
func explainConnection(dir string, self fabric.Member, log *slog.Logger) error {
	client := fabric.TLSIn("", config.RoleAdmin)
	path := filepath.Join(dir, "inventory.yaml")
	inventory := fabric.Inventory{Name: self.Name, TLS: client, Switches: []fabric.Member{self}}
	if err := atomicfile.Write(path, inventory.Marshal(), 0o644); err != nil {
		return err
	}
	log.Info("connect with", "command", "fabricctl --inventory "+path+" show ports")
	log.Info("connect with", "command", fmt.Sprintf("gnmic -a %s --tls-ca %s --tls-cert %s --tls-key %s capabilities",
		self.Address, filepath.Join(dir, client.CA), filepath.Join(dir, client.Cert), filepath.Join(dir, client.Key)))
	return nil
}
