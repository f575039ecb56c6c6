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

/** Its cursor is at the game's komi, or at the one that the reader points to. */
class KomiGraph {
  constructor(element, viewer) {
    Object.assign(this, { element, viewer });
    const point = (event) => this.draw(Math.floor(this.axes.valueUnder(event)) + 0.5);
    element.addEventListener("pointermove", point);
    element.addEventListener("click", point);
    element.addEventListener("mouseleave", () => this.draw());
  }

  draw(pointed) {
    const [{ komi }, { curve }] = [this.viewer.game, this.viewer.position];
    const fair = fairKomi(curve);
    const from = KOMI_STEP * Math.floor((Math.min(komi, fair ?? komi) - KOMI_MARGIN) / KOMI_STEP);
    const to = KOMI_STEP * Math.ceil((Math.max(komi, fair ?? komi) + KOMI_MARGIN) / KOMI_STEP);
    const known = curve.chances.map((_, index) => curve.first + index);
    const komis = [from, ...known.filter((each) => from < each && each < to), to];
    const axes = (this.axes = new Axes(this.element, [from, to], [0, 100]));
    const chance = chanceAtKomi(curve, pointed ?? komi);
    fill(
      this.element,
      axes.draw(chanceScale()),
      axes.curve(komis.map((each) => [each, chanceAtKomi(curve, each)]), EVEN),
      axes.cursor(pointed ?? komi, chance),
    );
    const even = fair !== undefined && `Even at komi ${Math.round(2 * fair) / 2}`;
    fill(byId("komi-now"), pointed ? `${chanceText({ chance })} at komi ${pointed}` : even);
  }
}
