// What the programs share with the switch. bpf2go makes Go types of these structures.

#define LINK_NUMBERS 4096
#define MAX_FLOWS 65536
#define CONTROL_BLOCKS 4
#define FLOW_BITS 10

// A flow's source is the index of an interface, or this bit and the number of a tunnel.
#define FROM_TUNNEL (1u << 31)

// tag is a VLAN tag in the byte order of the wire, or zero.
struct tag {
	__be16 type;
	__be16 control;
};

struct flow_key {
	__u32 source;
	__u8 addresses[2 * ETH_ALEN];
	struct tag tag;
	__u32 group; // zero, or for a flow into a bundle one more than its group
};

// ends are those of a tunnel, as this switch sees them. An IPv4 address takes the first word.
struct ends {
	__be32 local[4];
	__be32 remote[4];
	__be32 vni; // as it stands in the header
	__be16 local_port;
	__u16 is_ipv6;
};

// next_hop has the layout of bpf_redir_neigh. With a family of zero, the kernel looks up the route.
struct next_hop {
	__u32 family;
	__be32 address[4];
};

enum action {
	TO_INTERFACE,
	TO_TUNNEL,
	TO_BUNDLE, // look again, with the frame's group
};

struct verdict {
	enum action action;
	__u32 device;
	__u16 in_link;
	__u16 out_link;
	__u16 mtu;
	__be16 remote_port;
	struct tag tag;
	struct ends ends;
	struct next_hop next_hop;
};

struct flow {
	__u64 generation;
	__u64 used;       // when it last carried a frame, to within USE_GAP
	__u64 rest_until; // see rest
	struct verdict verdict;
};

// shared is mapped into the switch's memory, so that a store there takes effect with the next frame.
struct shared {
	__u64 generation; // flows of any other are void
	__u64 lease;      // when all flows end
	__u32 heard[LINK_NUMBERS];
};

struct link_counters {
	__u64 in_frames;
	__u64 in_octets;
	__u64 out_frames;
	__u64 out_octets;
	__u64 probed; // see to_interface
};

// address_block is a range of destinations, as the first eight bytes of a frame.
struct address_block {
	__be64 first;
	__be64 mask;
};

volatile const struct address_block control_blocks[CONTROL_BLOCKS];

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MAX_FLOWS);
	__type(key, struct flow_key);
	__type(value, struct flow);
} flows SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, LINK_NUMBERS);
	__type(key, struct ends);
	__type(value, __u32); // the link's number
} tunnels SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct shared);
} shared SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, LINK_NUMBERS);
	__type(key, __u32);
	__type(value, struct link_counters);
} counters SEC(".maps");

static __always_inline void *entry(void *array, __u32 index)
{
	return bpf_map_lookup_elem(array, &index);
}
