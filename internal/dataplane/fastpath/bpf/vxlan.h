// Reading, writing, adding and removing the headers of VXLAN (RFC 7348).

#define VXLAN_VALID_VNI bpf_htonl(0x08000000)
#define VNI_MASK bpf_htonl(0xffffff00)
#define HOP_LIMIT 64
#define ECT0 2

// Flags of bpf_skb_adjust_room that older headers lack.
#define ROOM_DECAP_IPV4 (1ull << 7)
#define ROOM_DECAP_IPV6 (1ull << 8)
#define ROOM_DECAP_UDP (1ull << 10)

struct vxlan {
	struct udphdr udp;
	__be32 flags;
	__be32 vni;
};

struct frame_header {
	__u8 addresses[2 * ETH_ALEN];
	union {
		__be16 type;
		struct {
			struct tag tag;
			__be16 type;
		} tagged;
	};
};

// datagram is what matters of the outer headers.
struct datagram {
	struct ends ends;
	__u8 ecn;
	bool is_checked; // its UDP checksum is absent, or the device has found it right
};

static __always_inline __u16 ipv4_checksum(const struct iphdr *ip)
{
	const __u32 *words = (const __u32 *)ip;
	__u64 sum = 0;
	for (int i = 0; i < sizeof(*ip) / 4; i++)
		sum += words[i];
	for (int i = 0; i < 3; i++)
		sum = (sum & 0xffff) + (sum >> 16);
	return ~sum;
}

// read_datagram fails unless the packet is whole, and VXLAN with room for a tagged header.
static __always_inline bool read_datagram(struct __sk_buff *skb, struct datagram *d)
{
	__u32 at = ETH_HLEN;
	if (skb->protocol == bpf_htons(ETH_P_IP)) {
		struct iphdr ip;
		if (bpf_skb_load_bytes(skb, at, &ip, sizeof(ip)) || ip.protocol != IPPROTO_UDP || ip.version != 4 || ip.ihl != 5)
			return false;
		if (ip.frag_off & bpf_htons(IP_FRAGMENT) || at + bpf_ntohs(ip.tot_len) != skb->len || ipv4_checksum(&ip))
			return false;
		d->ends.local[0] = ip.daddr;
		d->ends.remote[0] = ip.saddr;
		d->ecn = ip.tos & ECN_MASK;
		at += sizeof(ip);
	} else if (skb->protocol == bpf_htons(ETH_P_IPV6)) {
		struct ipv6hdr ip;
		if (bpf_skb_load_bytes(skb, at, &ip, sizeof(ip)) || ip.nexthdr != IPPROTO_UDP || ip.version != 6)
			return false;
		at += sizeof(ip);
		if (at + bpf_ntohs(ip.payload_len) != skb->len)
			return false;
		__builtin_memcpy(d->ends.local, &ip.daddr, sizeof(ip.daddr));
		__builtin_memcpy(d->ends.remote, &ip.saddr, sizeof(ip.saddr));
		d->ends.is_ipv6 = true;
		d->ecn = ip.flow_lbl[0] >> 4 & ECN_MASK;
	} else {
		return false;
	}
	struct vxlan v;
	if (bpf_skb_load_bytes(skb, at, &v, sizeof(v)) || !(v.flags & VXLAN_VALID_VNI) || at + bpf_ntohs(v.udp.len) != skb->len)
		return false;
	d->ends.local_port = v.udp.dest;
	d->ends.vni = v.vni & VNI_MASK;
	d->is_checked = !v.udp.check || bpf_csum_level(skb, BPF_CSUM_LEVEL_QUERY) >= 0;
	return true;
}

// write_link_header leaves the sum of a received packet alone, as that never covers this header.
static __always_inline long write_link_header(struct __sk_buff *skb, const __u8 *addresses, __be16 type)
{
	struct ethhdr header = {.h_proto = type};
	__builtin_memcpy(&header, addresses, 2 * ETH_ALEN);
	return bpf_skb_store_bytes(skb, 0, &header, sizeof(header), 0);
}

// write_datagram fills the room before the frame's payload. The kernel replaces the link's header.
static __always_inline long write_datagram(struct __sk_buff *skb, const struct transit *t)
{
	const struct verdict *v = &t->verdict;
	__u32 header_len = ETH_HLEN + tag_len(v->tag);
	__u16 udp_len = sizeof(struct vxlan) + header_len + t->length;
	struct {
		union {
			struct {
				__u8 unused[sizeof(struct ipv6hdr) - sizeof(struct iphdr)];
				struct iphdr v4;
			};
			struct ipv6hdr v6;
		};
		struct vxlan vxlan;
		struct frame_header frame;
	} h = {
		.vxlan = {
			.udp = {.source = v->ends.local_port, .dest = v->remote_port, .len = bpf_htons(udp_len)},
			.flags = VXLAN_VALID_VNI,
			.vni = v->ends.vni,
		},
		.frame.type = t->type,
	};
	__builtin_memcpy(h.frame.addresses, t->key.addresses, sizeof(h.frame.addresses));
	if (v->tag.type) {
		h.frame.tagged.tag = v->tag;
		h.frame.tagged.type = t->type;
	}
	if (v->ends.is_ipv6) {
		h.v6.version = 6;
		h.v6.flow_lbl[0] = t->ecn << 4;
		h.v6.payload_len = bpf_htons(udp_len);
		h.v6.nexthdr = IPPROTO_UDP;
		h.v6.hop_limit = HOP_LIMIT;
		__builtin_memcpy(&h.v6.saddr, v->ends.local, sizeof(h.v6.saddr));
		__builtin_memcpy(&h.v6.daddr, v->ends.remote, sizeof(h.v6.daddr));
		return bpf_skb_store_bytes(skb, ETH_HLEN, &h.v6, sizeof(h.v6) + sizeof(h.vxlan) + header_len, BPF_F_RECOMPUTE_CSUM);
	}
	h.v4.version = 4;
	h.v4.ihl = 5;
	h.v4.tos = t->ecn;
	h.v4.tot_len = bpf_htons(sizeof(h.v4) + udp_len);
	h.v4.id = bpf_get_prandom_u32(); // a router may fragment it
	h.v4.ttl = HOP_LIMIT;
	h.v4.protocol = IPPROTO_UDP;
	h.v4.saddr = v->ends.local[0];
	h.v4.daddr = v->ends.remote[0];
	h.v4.check = ipv4_checksum(&h.v4);
	return bpf_skb_store_bytes(skb, ETH_HLEN, &h.v4, sizeof(h.v4) + sizeof(h.vxlan) + header_len, BPF_F_RECOMPUTE_CSUM);
}

// set_protocol changes what the kernel takes an untagged packet for. No helper does that, but the
// kernel reads the EtherType anew when it takes a tag out of the packet's bytes. A second tag puts it there.
static __always_inline long set_protocol(struct __sk_buff *skb, __be16 type)
{
	return bpf_skb_store_bytes(skb, 2 * ETH_ALEN, &type, sizeof(type), 0) ?:
		bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), 0) ?:
		bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), 0) ?:
		bpf_skb_vlan_pop(skb) ?:
		bpf_skb_vlan_pop(skb);
}

// make_room adds room for the verdict's headers to an untagged frame. If it fails, only the EtherType has changed.
static __always_inline long make_room(struct __sk_buff *skb, const struct transit *t)
{
	const struct ends *ends = &t->verdict.ends;
	__u32 header_len = ETH_HLEN + tag_len(t->verdict.tag);
	__u64 flags = BPF_F_ADJ_ROOM_FIXED_GSO;
	if (is_ip(t->type)) {
		// With these the kernel can still cut segments and finish checksums.
		flags |= ends->is_ipv6 ? BPF_F_ADJ_ROOM_ENCAP_L3_IPV6 : BPF_F_ADJ_ROOM_ENCAP_L3_IPV4;
		flags |= BPF_F_ADJ_ROOM_ENCAP_L4_UDP | BPF_F_ADJ_ROOM_ENCAP_L2_ETH | BPF_F_ADJ_ROOM_ENCAP_L2(header_len);
	} else if (set_protocol(skb, ends->is_ipv6 ? bpf_htons(ETH_P_IPV6) : bpf_htons(ETH_P_IP))) {
		return -1; // the kernel makes room only in IP packets
	}
	return bpf_skb_adjust_room(skb, tunnel_len(ends) + header_len, BPF_ADJ_ROOM_MAC, flags);
}

// strip removes all before the frame's payload, but for one link header. If it fails, nothing has changed.
static __always_inline long strip(struct __sk_buff *skb, const struct transit *t)
{
	__s32 change = ETH_HLEN - t->payload;
	__u64 inner = t->type == bpf_htons(ETH_P_IPV6) ? ROOM_DECAP_IPV6 : ROOM_DECAP_IPV4;
	// Only a recent kernel can be told that the packet is no longer a tunnel's.
	if (!bpf_skb_adjust_room(skb, change, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO | inner | ROOM_DECAP_UDP))
		return 0;
	return bpf_skb_adjust_room(skb, change, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO | inner);
}
