// Buttons, keys and touch.

const LEAP = 10; // moves, with Shift
const SWIPE_PIXELS = 30;

function connectControls(viewer) {
  // By the id of its button, if it has one: the key and the action.
  const actions = {
    first: ["home", () => viewer.goTo(0)],
    back: ["arrowleft", (event) => viewer.step(event.shiftKey ? -LEAP : -1)],
    forward: ["arrowright", (event) => viewer.step(event.shiftKey ? LEAP : 1)],
    last: ["end", () => viewer.goTo(viewer.lastNumber)],
    "previous-mistake": ["p", () => viewer.goTo(viewer.mistakeTowards(-1))],
    "next-mistake": ["n", () => viewer.goTo(viewer.mistakeTowards(1))],
    hints: ["c", () => viewer.toggle("hints")],
    ownership: ["o", () => viewer.toggle("ownership")],
    "best-line": ["b", () => viewer.showLine(viewer.line ? null : (viewer.choices[0] ?? viewer.sequel))],
    "leave-line": ["escape", () => viewer.goTo()],
  };
  for (const [id, [, action]] of Object.entries(actions)) byId(id)?.addEventListener("click", action);
  connectKeys(new Map(Object.values(actions)));
  connectSwipes(viewer);
  connectTheme();
  byId("slider").addEventListener("input", ({ target }) => viewer.goTo(target.valueAsNumber));
  byId("games").addEventListener("change", ({ target }) => {
    viewer.open(viewer.games[target.selectedIndex]);
  });
  byId("side").addEventListener("change", ({ target }) => viewer.chooseSide(target.selectedIndex));
}

function connectKeys(actions) {
  document.addEventListener("keydown", (event) => {
    const action = actions.get(event.key.toLowerCase());
    const isTaken = event.ctrlKey || event.metaKey || event.altKey;
    if (!action || isTaken) return;
    event.preventDefault();
    action(event);
  });
}

function connectSwipes(viewer) {
  let start = null;
  byId("board").addEventListener("pointerdown", (event) => (start = event.clientX));
  byId("board").addEventListener("pointerup", (event) => {
    const distance = (start ?? event.clientX) - event.clientX;
    if (Math.abs(distance) >= SWIPE_PIXELS) viewer.step(Math.sign(distance));
    start = null;
  });
}

function connectTheme() {
  let isDark = matchMedia("(prefers-color-scheme: dark)").matches;
  byId("theme").setAttribute("aria-pressed", isDark);
  byId("theme").addEventListener("click", () => {
    isDark = !isDark;
    document.documentElement.style.colorScheme = isDark ? "dark" : "light";
    byId("theme").setAttribute("aria-pressed", isDark);
  });
}

function drawControls(viewer) {
  const { number, lastNumber, line, depth, shows } = viewer;
  const isIdle = {
    first: !line && number === 0,
    back: !line && number === 0,
    forward: line ? depth === line.steps.length : number === lastNumber,
    last: !line && number === lastNumber,
    "previous-mistake": viewer.mistakeTowards(-1) === undefined,
    "next-mistake": viewer.mistakeTowards(1) === undefined,
  };
  // A button that was really disabled would lose the focus, and swallow the keys.
  for (const [id, idle] of Object.entries(isIdle)) byId(id).setAttribute("aria-disabled", idle);
  for (const [id, isOn] of Object.entries(shows)) byId(id).setAttribute("aria-pressed", isOn);
  byId("leave-line").hidden = !line;
  byId("side").selectedIndex = viewer.side;
  Object.assign(byId("slider"), { max: lastNumber, value: number });
}
