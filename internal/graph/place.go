package graph

import (
	"cmp"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
)

// Sizes in pixels. Text is measured by its length, as the fonts are the viewer's.
const (
	boxHeight  = 52.0
	hostHeight = 24.0
	plugHeight = 18.0
	plugInset  = 5.0 // by which a port's label overlaps its box
	plugGap    = 4.0
	hostStub   = 20.0
	boxGap     = 12.0
	rowGap     = 34.0
	margin     = 28.0
	// A narrow picture is stretched towards this width, and its links get longer.
	roomyWidth = 640.0

	nameLetter   = 10.6
	detailLetter = 6.0
	hostLetter   = 7.8
	plugLetter   = 6.7
	tinyLetter   = 5.0 // of a port's name in a compact box
)

func textWidth(s string, letter float64) float64 {
	width := 0.0
	for _, r := range shorten(s) {
		width += letter
		if utf8.RuneLen(r) > 2 { // most such letters are twice as wide
			width += letter
		}
	}
	return width
}

// width leaves room for a role even where there is none, so that every tree has the same layout.
func (p *plug) width() float64 {
	switch {
	case p.box.hanging || p.Port == "":
		return 0
	case p.box.narrow:
		return narrowPlug
	case p.box.compact:
		return plugHeight
	case p.box.Kind == survey.DeviceSwitch:
		return textWidth(p.Port, plugLetter) + 22
	default:
		return textWidth(p.Port, plugLetter) + 10
	}
}

// pitch is the room that a plug takes along its side.
func (p *plug) pitch() float64 {
	switch {
	case p.side == left || p.side == right:
		return hostHeight + plugGap
	case p.far.box.hanging:
		return max(p.width(), p.far.box.width) + plugGap
	case p.box.narrow:
		return narrowPlug + 1
	case p.box.compact:
		return max(textWidth(p.Port, tinyLetter), plugHeight) + plugGap/2
	default:
		return max(p.width(), plugHeight) + plugGap
	}
}

func span(plugs []*plug) (total float64) {
	for _, p := range plugs {
		total += p.pitch()
	}
	return total
}

func (b *box) measure() {
	if b.hanging {
		b.width = textWidth(b.Name, hostLetter) + 24
		b.height = hostHeight
		return
	}
	b.width = max(b.wordsWidth(), span(b.sides[top])+8, span(b.sides[bottom])+8)
	least := boxHeight
	if b.narrow {
		least = narrowHeight
	}
	b.height = max(least, span(b.sides[left])+8, span(b.sides[right])+8)
}

// wordsWidth leaves room for any detail, so that a new cost or a new root moves nothing.
func (b *box) wordsWidth() float64 {
	const switchDetail, bridgeDetail = 112.0, 28 * detailLetter
	name := textWidth(b.Name, nameLetter)
	switch {
	case b.narrow:
		return name + 6
	case b.compact:
		return name + 18
	case b.Kind == survey.DeviceSwitch:
		return max(name+24, switchDetail+16)
	case b.Kind == survey.DeviceBridge:
		return max(name+24, bridgeDetail+16)
	default:
		return max(name+24, textWidth(b.Detail, detailLetter)+16)
	}
}

// reach is how far the box, its plugs and its hosts extend from its centre on one side.
func (b *box) reach(s side) float64 {
	own, most := b.height/2, 0.0
	if s == left || s == right {
		own = b.width / 2
	}
	for _, p := range b.sides[s] {
		depth, host := plugHeight, hostHeight
		if s == left || s == right {
			depth = p.width()
			host = p.far.box.width
		}
		if p.far.box.hanging {
			depth += hostStub + host
		} else if s == left || s == right {
			depth += hostStub / 2
		}
		most = max(most, depth-plugInset)
	}
	return own + most
}

func (l *layout) place() {
	for _, hanging := range []bool{true, false} {
		for _, b := range l.boxes {
			if b.hanging == hanging {
				b.measure()
			}
		}
	}
	if l.staggered {
		l.stagger()
	} else {
		l.placeAcross()
	}
	l.fitWidth()
	for _, b := range l.boxes {
		b.sortPlugs()
	}
	l.placeDown()
	for _, b := range l.boxes {
		for s, plugs := range b.sides {
			b.placePlugs(side(s), plugs)
		}
	}
}

// placeAcross moves each box towards the mean of its neighbours in the rows above and below.
func (l *layout) placeAcross() {
	const sweeps = 24
	widest := 1
	for _, row := range l.rows {
		widest = max(widest, len(row))
	}
	gap := max(boxGap, roomyWidth/float64(widest)-140)
	for sweep := range sweeps {
		for i := range l.rows {
			if sweep%2 == 1 {
				i = len(l.rows) - 1 - i
			}
			packRow(l.rows[i], gap)
		}
	}
}

func (l *layout) fitWidth() {
	from, to := math.Inf(1), math.Inf(-1)
	for _, b := range slices.Concat(l.rows...) {
		from = min(from, b.x-b.reach(left))
		to = max(to, b.x+b.reach(right))
	}
	for _, b := range slices.Concat(l.rows...) {
		b.x = math.Round(b.x + margin - from)
	}
	l.width = math.Ceil(max(to-from, 0) + 2*margin)
}

func (b *box) wantedX() float64 {
	sum, count := 0.0, 0.0
	for _, p := range b.plugs {
		if far := p.far.box; !far.hanging && far.row != b.row {
			weight := 1.0
			if b.compact && !b.isKin(far) {
				weight = 0.15
			}
			sum += weight * far.x
			count += weight
		}
	}
	if count == 0 {
		return b.x
	}
	return sum / count
}

// packRow puts the boxes as near as can be to where they want to be, in order and apart. Boxes that
// would overlap move as one block (isotonic regression by pooling adjacent violators).
func packRow(row []*box, gap float64) {
	type block struct {
		sum   float64
		count int
	}
	mean := func(b block) float64 { return b.sum / float64(b.count) }
	var blocks []block
	offsets := make([]float64, len(row))
	for i, b := range row {
		if i > 0 {
			offsets[i] = offsets[i-1] + row[i-1].reach(right) + gap + b.reach(left)
		}
		last := block{b.wantedX() - offsets[i], 1}
		for n := len(blocks); n > 0 && mean(blocks[n-1]) > mean(last); n-- {
			last = block{last.sum + blocks[n-1].sum, last.count + blocks[n-1].count}
			blocks = blocks[:n-1]
		}
		blocks = append(blocks, last)
	}
	i := 0
	for _, block := range blocks {
		for range block.count {
			row[i].x = mean(block) + offsets[i]
			i++
		}
	}
}

// sortPlugs orders the plugs of each side so that their lines do not cross. Those that go round
// underneath lie outermost, the shorter inside the longer.
func (b *box) sortPlugs() {
	heading := func(p *plug) float64 {
		const outside = 1e9
		switch far := p.far.box; {
		case far.hanging:
			return 0
		case far.row != b.row:
			return far.x
		case far.x < b.x:
			return -outside - far.x
		default:
			return outside - far.x
		}
	}
	for _, s := range []side{top, bottom} {
		slices.SortStableFunc(b.sides[s], func(p, q *plug) int { return cmp.Compare(heading(p), heading(q)) })
	}
}

// sag is how far a line between two boxes of one row hangs below them.
func sag(distance float64) float64 { return min(24+math.Abs(distance)/14, 72) }

// placeDown leaves more room below a row the farther its lines run sideways.
func (l *layout) placeDown() {
	y := margin
	stretch := max(0, 110-22*float64(len(l.rows)))
	for i, row := range l.rows {
		above, below, gap := 0.0, 0.0, 0.0
		for _, b := range row {
			above = max(above, b.reach(top))
			below = max(below, b.reach(bottom))
			for _, p := range b.sides[bottom] {
				if far := p.far.box; far.row == i {
					gap = max(gap, sag(far.x-b.x))
				} else if !far.hanging {
					gap = max(gap, rowGap+stretch+min(math.Abs(far.x-b.x)/16, 260))
				}
			}
		}
		if l.staggered {
			gap = [...]float64{laneWidth, fanHeight, fanHeight, laneWidth, 0}[i]
		}
		for _, b := range row {
			b.y = math.Round(y + above)
		}
		y += above + below + gap
	}
	l.height = math.Ceil(y + margin)
}

// outward returns the unit vector that points away from a side.
func (s side) outward() (dx, dy float64) {
	return [4]float64{left: -1, right: 1}[s], [4]float64{top: -1, bottom: 1}[s]
}

func (b *box) placePlugs(s side, plugs []*plug) {
	dx, dy := s.outward()
	along := -span(plugs) / 2
	for _, p := range plugs {
		middle := along + p.pitch()/2
		along += p.pitch()
		p.x = b.x + dx*(b.width/2+p.width()/2-plugInset) + math.Abs(dy)*middle
		p.y = b.y + dy*(b.height/2+plugHeight/2-plugInset) + math.Abs(dx)*middle
		if host := p.far.box; host.hanging {
			host.x = p.x + dx*(p.width()/2+hostStub+host.width/2)
			host.y = p.y + dy*(plugHeight/2+hostStub+host.height/2)
			p.far.x = host.x
			p.far.y = host.y
			p.far.side = s ^ 1
		}
	}
}
