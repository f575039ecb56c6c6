// Making elements. Strings only ever become text nodes, so a name or a comment is never markup.

const byId = (id) => document.getElementById(id);

/** Children may be elements, strings, arrays of them, or false for none. */
function fill(parent, ...children) {
  parent.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return parent;
}

/** As `fill`, but the keyboard's focus stays on the button in the same place. */
function refill(parent, ...children) {
  const buttons = () => [...parent.querySelectorAll("button")];
  const focused = buttons().indexOf(document.activeElement);
  fill(parent, children);
  buttons()[focused]?.focus({ preventScroll: true });
}

function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(setAttributes(document.createElement(tag), attributes), children);
}

function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS(byId("board").namespaceURI, tag);
  return fill(setAttributes(element, attributes), children);
}

function clickable(element, action) {
  element.addEventListener("click", action);
  return element;
}

const range = (count) => Array.from({ length: count }, (_, index) => index);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const pathThrough = (points) => `M${points.map((point) => point.join(",")).join("L")}`;
