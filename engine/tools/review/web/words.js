// Figures as players say them. Chances are Black's, in percent, and so are leads.

const BLACK = 1;
const WHITE = 2;
const EVEN = 50;
const SIDES = { [BLACK]: "Black", [WHITE]: "White" };
const LETTERS = "ABC"; // for Miai's choices
const GRADES = {
  inaccuracy: { name: "Inaccuracy", plural: "Inaccuracies", sign: "?!" },
  mistake: { name: "Mistake", plural: "Mistakes", sign: "?" },
  blunder: { name: "Blunder", plural: "Blunders", sign: "??" },
};

const colourClass = (colour) => SIDES[colour].toLowerCase();
const gradeOf = (position) => GRADES[position.loss?.grade];
const percent = (chance) => `${Math.round(chance)}%`;
const chanceOf = (colour, chance) => (colour === BLACK ? chance : 100 - chance);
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
