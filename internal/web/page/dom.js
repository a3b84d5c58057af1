// Names and messages may come from the wire. They enter the page only as text nodes.

export const $ = id => document.getElementById(id);

// el('p.quiet', {title: 'x'}, 'text', child) makes an element. Empty children are left out.
export function el(selector, ...parts) {
  const [tag, ...classes] = selector.split('.');
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  for (const part of parts.flat(2)) {
    if (part instanceof Node) element.append(part);
    else if (part && typeof part === 'object') Object.assign(element, part);
    else if (part || part === 0) element.append(printable(part));
  }
  return element;
}

// printable shows the characters that would hide or reorder the text around them.
export function printable(value) {
  return String(value).replace(/[\p{Cc}\p{Cf}]/gu, c => '\\u' + c.codePointAt(0).toString(16).padStart(4, '0'));
}

// update replaces an element's children only if they differ, so that focus and selection survive.
export function update(element, ...children) {
  const fresh = element.cloneNode(false);
  fresh.append(...children.flat().filter(Boolean));
  if (!fresh.isEqualNode(element)) element.replaceChildren(...fresh.childNodes);
}

export function table(titles, rows) {
  return el('table', el('thead', el('tr', titles.map(title => el('th', title)))), el('tbody', rows));
}

export function parseSVG(source) {
  return document.importNode(new DOMParser().parseFromString(source, 'image/svg+xml').documentElement, true);
}

export function count(n, one, several = one + 's') {
  return `${n} ${n === 1 ? one : several}`;
}
