// The komi curve: Black's chance in one position, at every komi.

const KOMI_MARGIN = 15; // shown beyond the real komi and the fair one
const KOMI_STEP = 10; // the axis grows by this much, so that it holds still from move to move

function chanceAtKomi({ first, chances }, komi) {
  const index = clamp(komi - first, 0, chances.length - 1);
  const [low, high] = [chances[Math.floor(index)], chances[Math.ceil(index)]];
  return low + (high - low) * (index % 1);
}

/** Where the curve falls through an even chance, if it does. */
function fairKomi({ first, chances }) {
  const below = chances.findIndex((chance) => chance < EVEN);
  if (below < 1) return undefined;
  return first + below - (EVEN - chances[below]) / (chances[below - 1] - chances[below]);
}

function drawKomiCurve({ game: { komi }, position: { curve } }) {
  const fair = fairKomi(curve);
  const from = KOMI_STEP * Math.floor((Math.min(komi, fair ?? komi) - KOMI_MARGIN) / KOMI_STEP);
  const to = KOMI_STEP * Math.ceil((Math.max(komi, fair ?? komi) + KOMI_MARGIN) / KOMI_STEP);
  const known = curve.chances.map((_, index) => curve.first + index);
  const komis = [from, ...known.filter((each) => from < each && each < to), to];
  const axes = new Axes(byId("komi-graph"), [from, to], [0, 100]);
  fill(
    byId("komi-graph"),
    axes.draw(chanceScale()),
    axes.curve(komis.map((each) => [each, chanceAtKomi(curve, each)]), EVEN),
    axes.cursor(komi, chanceAtKomi(curve, komi)),
  );
  fill(byId("komi-now"), fair !== undefined && `Even at ${Math.round(2 * fair) / 2}`);
}
