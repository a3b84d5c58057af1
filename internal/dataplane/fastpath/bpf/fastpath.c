// The kernel's side of the fast path. It knows no rule of a bridge: it repeats what the switch did
// with an earlier frame of the same flow, and leaves every other frame alone.

#include <stdbool.h>
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>
#include <linux/udp.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "maps.h"
#include "lookup.h"
#include "vxlan.h"

#define WHOLE_FRAME 0xffffffff
#define PROBE_GAP MILLISECOND

// claim is a frame that filter has kept from the switch's socket, for relay to send. A packet socket
// gets each frame just before tc does, on the same processor, and one decision must hold for both.
struct claim {
	__u32 device; // zero if there is none
	struct transit transit;
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__uint(value_size, sizeof(struct claim));
} claims SEC(".maps");

static __always_inline bool is_control(const struct ethhdr *header)
{
	__be64 start;
	__builtin_memcpy(&start, header, sizeof(start));
	for (int i = 0; i < CONTROL_BLOCKS; i++)
		if ((start & control_blocks[i].mask) == control_blocks[i].first)
			return true;
	return false;
}

// filter stands before the socket for data frames of an interface port.
SEC("socket")
int filter(struct __sk_buff *skb)
{
	struct shared *s = entry(&shared, 0);
	struct claim *claim = entry(&claims, 0);
	struct ethhdr header __attribute__((aligned(8)));
	if (!s || !claim || skb->pkt_type == PACKET_OUTGOING)
		return 0;
	claim->device = 0;
	if (bpf_skb_load_bytes(skb, 0, &header, sizeof(header)) || is_control(&header))
		return 0;
	if (skb->pkt_type != PACKET_OTHERHOST) // this machine may want it too
		return WHOLE_FRAME;
	struct transit *t = &claim->transit;
	t->key.source = skb->ifindex;
	__builtin_memcpy(t->key.addresses, &header, sizeof(t->key.addresses));
	t->key.tag = (struct tag){};
	if (skb->vlan_present)
		t->key.tag = (struct tag){skb->vlan_proto, bpf_htons(skb->vlan_tci)};
	t->type = header.h_proto;
	t->start = 0;
	t->payload = ETH_HLEN;
	if (!look_up(skb, s, t, true))
		return WHOLE_FRAME;
	claim->device = skb->ifindex;
	return 0;
}

static __always_inline void count(const struct transit *t)
{
	__u64 payload = t->length + (t->segments - 1) * t->headers;
	struct link_counters *in = entry(&counters, t->verdict.in_link), *out = entry(&counters, t->verdict.out_link);
	if (!in || !out)
		return;
	in->in_frames += t->segments;
	in->in_octets += payload + t->segments * (ETH_HLEN + tag_len(t->key.tag));
	out->out_frames += t->segments;
	out->out_octets += payload + t->segments * (ETH_HLEN + tag_len(t->verdict.tag));
}

static __always_inline void rest_flow(const struct transit *t)
{
	struct flow *flow = bpf_map_lookup_elem(&flows, &t->key);
	if (flow)
		rest(flow, t->now);
}

static __always_inline long push_tag(struct __sk_buff *skb, struct tag tag)
{
	return tag.type ? bpf_skb_vlan_push(skb, tag.type, bpf_ntohs(tag.control)) : 0;
}

static __always_inline int to_interface(struct __sk_buff *skb, const struct transit *t)
{
	count(t);
	struct link_counters *out = entry(&counters, t->verdict.out_link);
	if (!out || push_tag(skb, t->verdict.tag))
		return TC_ACT_SHOT;
	if (t->now < out->probed + PROBE_GAP)
		return bpf_redirect(t->verdict.device, 0);
	out->probed = t->now;
	// Only this helper tells of a failure. The switch's own write will then fail too, which is how it
	// learns of a lost carrier before the kernel announces it.
	if (bpf_clone_redirect(skb, t->verdict.device, 0))
		rest_flow(t);
	return TC_ACT_STOLEN;
}

static __always_inline int to_tunnel(struct __sk_buff *skb, const struct transit *t)
{
	count(t);
	if (write_datagram(skb, t))
		return TC_ACT_SHOT;
	struct next_hop hop = t->verdict.next_hop;
	if (hop.family)
		return bpf_redirect_neigh(t->verdict.device, (struct bpf_redir_neigh *)&hop, sizeof(hop), 0);
	// Loopback would leave the packet marked as another host's.
	if (bpf_skb_change_type(skb, PACKET_HOST))
		return TC_ACT_SHOT;
	return bpf_redirect_neigh(t->verdict.device, NULL, 0, 0);
}

static __always_inline int from_interface(struct __sk_buff *skb, const struct transit *t)
{
	if (t->key.tag.type && bpf_skb_vlan_pop(skb))
		return TC_ACT_SHOT;
	if (t->verdict.action == TO_INTERFACE)
		return to_interface(skb, t);
	if (!make_room(skb, t))
		return to_tunnel(skb, t);
	// The socket has not seen the frame, so it comes in once more.
	rest_flow(t);
	if (write_link_header(skb, t->key.addresses, t->type) || push_tag(skb, t->key.tag))
		return TC_ACT_SHOT;
	return bpf_redirect(skb->ifindex, BPF_F_INGRESS);
}

static __always_inline int from_underlay(struct __sk_buff *skb, struct transit *t)
{
	struct datagram d = {};
	if (skb->pkt_type != PACKET_HOST || skb->vlan_present || !read_datagram(skb, &d))
		return TC_ACT_UNSPEC;
	struct shared *s = entry(&shared, 0);
	__u32 *found = bpf_map_lookup_elem(&tunnels, &d.ends);
	if (!s || !found)
		return TC_ACT_UNSPEC;
	__u32 number = *found % LINK_NUMBERS;
	if (!s->heard[number])
		s->heard[number] = true;

	struct frame_header header __attribute__((aligned(4)));
	t->start = ETH_HLEN + tunnel_len(&d.ends);
	if (bpf_skb_load_bytes(skb, t->start, &header, sizeof(header)))
		return TC_ACT_UNSPEC;
	t->key.source = FROM_TUNNEL | number;
	__builtin_memcpy(t->key.addresses, header.addresses, sizeof(header.addresses));
	t->key.tag = (struct tag){};
	t->type = header.type;
	if (is_tag(header.type)) {
		t->key.tag = header.tagged.tag;
		t->type = header.tagged.type;
	}
	t->payload = t->start + ETH_HLEN + tag_len(t->key.tag);
	if (!look_up(skb, s, t, d.is_checked))
		return TC_ACT_UNSPEC;

	bool changes_ecn = d.ecn && d.ecn != ECT0 && d.ecn != t->ecn; // RFC 6040, section 4.2
	if (!changes_ecn && t->verdict.action == TO_TUNNEL)
		return to_tunnel(skb, t); // the switch has seen to it that the new headers are as long as the old
	if (changes_ecn || strip(skb, t)) {
		rest_flow(t);
		return TC_ACT_UNSPEC;
	}
	if (write_link_header(skb, t->key.addresses, t->type))
		return TC_ACT_SHOT;
	return to_interface(skb, t);
}

// relay runs at the ingress of interface ports and of the underlay's devices.
SEC("tcx/ingress")
int relay(struct __sk_buff *skb)
{
	struct claim *claim = entry(&claims, 0);
	if (!claim)
		return TC_ACT_UNSPEC;
	bool is_claimed = claim->device == skb->ifindex;
	claim->device = 0;
	return is_claimed ? from_interface(skb, &claim->transit) : from_underlay(skb, &claim->transit);
}

char _license[] SEC("license") = "Dual MIT/GPL";
