package fabric

import (
	"math"
	"net"
	"path/filepath"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/pki"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// InventoryVersion is the version of the inventory format that this release writes.
const InventoryVersion = 1

// MaxMembers bounds the switches of an inventory.
const MaxMembers = 50_000

// Inventory says where the switches of a fabric are, and how to prove oneself to them.
type Inventory struct {
	Version  int
	Name     string
	TLS      TLS
	Username string
	Password string
	Switches []Member
}

// TLS names a client's PEM files. In an inventory file, a relative path starts at that file's folder.
type TLS struct {
	CA       string
	Cert     string
	Key      string
	Insecure bool // plaintext
}

// TLSIn returns the files with which a client of that role connects, in a folder of certificates.
func TLSIn(dir string, role config.Role) TLS {
	files := pki.Files(dir, string(role))
	return TLS{CA: files.CA, Cert: files.Cert, Key: files.Key}
}

// Member is one switch or hub.
type Member struct {
	Name    string
	Address string // of gRPC, as host:port
	Metrics string // of /metrics, as host:port
}

var (
	versionValue = yamlfile.Int(1, math.MaxInt32)
	textValue    = yamlfile.Text(4096)
	addressValue = yamlfile.String("an address such as 127.0.0.1:9339", func(s string) bool {
		_, _, err := net.SplitHostPort(s)
		return err == nil
	})

	inventoryKeys = yamlfile.Object[Inventory]{
		yamlfile.Key("version", "", versionValue, func(inv *Inventory) *int { return &inv.Version }),
		yamlfile.Key("name", "", textValue, func(inv *Inventory) *string { return &inv.Name }),
		yamlfile.Key("tls", "", tlsKeys, func(inv *Inventory) *TLS { return &inv.TLS }),
		yamlfile.Key("username", "", textValue, func(inv *Inventory) *string { return &inv.Username }),
		yamlfile.Key("password", "", textValue, func(inv *Inventory) *string { return &inv.Password }),
		yamlfile.Key("switches", "", yamlfile.Set[Member]{Of: memberKeys, Limit: MaxMembers},
			func(inv *Inventory) *[]Member { return &inv.Switches }),
	}
	tlsKeys = yamlfile.Object[TLS]{
		yamlfile.Key("ca", "", textValue, func(t *TLS) *string { return &t.CA }),
		yamlfile.Key("cert", "", textValue, func(t *TLS) *string { return &t.Cert }),
		yamlfile.Key("key", "", textValue, func(t *TLS) *string { return &t.Key }),
		yamlfile.Key("insecure", "", yamlfile.Bool, func(t *TLS) *bool { return &t.Insecure }),
	}
	memberKeys = yamlfile.Object[Member]{
		yamlfile.Key("name", "", textValue, func(m *Member) *string { return &m.Name }),
		yamlfile.Key("address", "", addressValue, func(m *Member) *string { return &m.Address }),
		yamlfile.Key("metrics", "", addressValue, func(m *Member) *string { return &m.Metrics }),
	}
)

// LoadInventory reads an inventory file.
func LoadInventory(path string) (Inventory, error) {
	data, err := yamlfile.ReadFile(path)
	if err != nil {
		return Inventory{}, err
	}
	root, err := yamlfile.Read(path, data)
	if err != nil {
		return Inventory{}, err
	}
	report, top := yamlfile.NewReport(path, root)
	var inventory Inventory
	// The version comes first, as a later one may have keys that are unknown here.
	if version := root.Get("version"); version != nil {
		versionValue.Read(top.Key("version"), version, &inventory.Version)
	}
	if inventory.Version > InventoryVersion {
		top.Key("version").Errorf("this release reads version %d, not %d; use the release that wrote it", InventoryVersion, inventory.Version)
		return Inventory{}, report.Err()
	}
	inventoryKeys.Read(top, root.Filter(yamlfile.IsSetting), &inventory)
	checkMembers(top.Key("switches"), inventory.Switches)
	if err := report.Err(); err != nil {
		return Inventory{}, err
	}
	for _, name := range []*string{&inventory.TLS.CA, &inventory.TLS.Cert, &inventory.TLS.Key} {
		if *name != "" && !filepath.IsAbs(*name) {
			*name = filepath.Join(filepath.Dir(path), *name)
		}
	}
	return inventory, nil
}

func checkMembers(at *yamlfile.Place, members []Member) {
	if len(members) == 0 {
		at.Errorf("no switches; list them as switches: [{name: s1, address: 127.0.0.1:9339}]")
	}
	seen := make(map[string]bool)
	for i, member := range members {
		if member.Name == "" || seen[member.Name] {
			at.Item(i).Errorf("needs a name of its own")
		}
		if member.Address == "" {
			at.Item(i).Errorf("needs an address such as 127.0.0.1:9339")
		}
		seen[member.Name] = true
	}
}

// Marshal returns the inventory as a file.
func (inv Inventory) Marshal() []byte {
	inv.Version = InventoryVersion
	return yamlfile.Write(inventoryKeys.Write(&inv, &Inventory{}))
}
