// What the review and the index share: making elements, words for figures, and the theme.

// Strings only ever become text nodes, so a name or a comment is never markup.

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
  const element = document.createElementNS(document.querySelector("svg").namespaceURI, tag);
  return fill(setAttributes(element, attributes), children);
}

function clickable(element, action) {
  element.addEventListener("click", action);
  return element;
}

const range = (count) => Array.from({ length: count }, (_, index) => index);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const pathThrough = (points) => `M${points.map((point) => point.join(",")).join("L")}`;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const mean = (values) => sum(values) / values.length;

// Chances are Black's, in percent, and so are leads.

const BLACK = 1;
const WHITE = 2;
const EVEN = 50;
const SIDES = { [BLACK]: "Black", [WHITE]: "White" };
const PHASES = { opening: "Opening", middle: "Middle game", endgame: "Endgame" };
const GRADES = {
  inaccuracy: { name: "Inaccuracy", plural: "Inaccuracies", sign: "?!" },
  mistake: { name: "Mistake", plural: "Mistakes", sign: "?" },
  blunder: { name: "Blunder", plural: "Blunders", sign: "??" },
};

const colourClass = (colour) => SIDES[colour].toLowerCase();
const opponentOf = (colour) => BLACK + WHITE - colour;
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const gradeOf = (position) => GRADES[position.loss?.grade];
const percent = (chance) => `${Math.round(chance)}%`;
const chanceOf = (colour, chance) => (colour === BLACK ? chance : 100 - chance);
const leadOf = (colour, points) => (colour === BLACK ? points : -points);
const leadText = (points) => `${points < 0 ? "W" : "B"}+${Math.abs(points).toFixed(1)}`;
const signed = (points) => `${points < 0 ? "−" : "+"}${Math.abs(points).toFixed(1)}`;

function chanceText({ chance, proven, isOver }) {
  const leader = chance < EVEN ? WHITE : BLACK;
  const certainty = isOver ? "has won" : "wins by force";
  return `${SIDES[leader]} ${proven ? certainty : percent(chanceOf(leader, chance))}`;
}

/** As in "12% and 3.5 points", leaving out what rounds to nothing. */
function lossText({ chance, points }) {
  const parts = [Math.round(chance) && percent(chance), points && `${points.toFixed(1)} points`];
  return parts.filter(Boolean).join(" and ");
}

function stoneIcon(colour) {
  return html("span", { class: `chip ${colourClass(colour)}`, role: "img", "aria-label": SIDES[colour] });
}

function badge(grade) {
  return html("span", { class: `badge ${grade}` }, GRADES[grade].name);
}

/** Runs an action that a browser may refuse, such as storing a setting in a private window. */
function ifAllowed(action) {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof DOMException)) throw error;
  }
}

/** The theme is the system's until the reader chooses one, which the browser then keeps. */
function connectTheme() {
  const key = "miai-theme";
  const system = matchMedia("(prefers-color-scheme: dark)");
  let chosen = ifAllowed(() => localStorage.getItem(key));
  const isDark = () => (chosen ? chosen === "dark" : system.matches);
  const draw = () => {
    document.documentElement.style.colorScheme = chosen ?? "";
    byId("theme").setAttribute("aria-pressed", isDark());
  };
  clickable(byId("theme"), () => {
    chosen = isDark() ? "light" : "dark";
    ifAllowed(() => localStorage.setItem(key, chosen));
    draw();
  });
  system.addEventListener("change", draw);
  draw();
}
