// The empty boards of Go and Hex. Each gives its frame, its drawing and where its points lie.

const CELL = 40; // from a point to its neighbour, in the drawing's units

function label([x, y], text) {
  return svg("text", { x, y, class: "coordinate" }, text);
}

/** The letters and numbers around a board, `gap` cells outside it. */
function coordinates({ width, height, names }, place, gap) {
  const letters = range(width).map((column) => [
    label(place(column, -gap), names[column][0]),
    label(place(column, height - 1 + gap), names[column][0]),
  ]);
  const numbers = range(height).map((row) => [
    label(place(-gap, row), names[row * width].slice(1)),
    label(place(width - 1 + gap, row), names[row * width].slice(1)),
  ]);
  return [letters, numbers];
}

function goSurface(board) {
  const { width, height } = board;
  const margin = 1.35;
  const place = (column, row) => [column * CELL, row * CELL];
  const centre = (point) => place(point % width, Math.floor(point / width));
  const [x, y] = place(-margin, -margin);
  const [across, down] = place(width - 1 + 2 * margin, height - 1 + 2 * margin);
  const grid = [
    ...range(width).map((column) => pathThrough([place(column, 0), place(column, height - 1)])),
    ...range(height).map((row) => pathThrough([place(0, row), place(width - 1, row)])),
  ];
  const drawing = [
    svg("rect", { x, y, width: across, height: down, rx: across / 60, class: "wood" }),
    svg("path", { d: grid.join(""), class: "grid" }),
    board.stars.map(centre).map(([cx, cy]) => svg("circle", { cx, cy, r: 3.5, class: "star" })),
    coordinates(board, place, 0.9),
  ];
  return { frame: [x, y, across, down], drawing, centre, radius: 0.48 * CELL };
}

function hexSurface(board) {
  const { width, height } = board;
  const place = (column, row) => [(column + row / 2) * CELL, (row * CELL * Math.sqrt(3)) / 2];
  const centre = (point) => place(point % width, Math.floor(point / width));
  const cells = range(width * height).map((point) => `${pathThrough(hexagon(centre(point)))}Z`);

  // The corners of a rhombus that lies so many cells outside the board, clockwise from a1.
  const rhombus = (gap) => {
    const [right, bottom] = [width - 1 + gap, height - 1 + gap];
    return [place(-gap, -gap), place(right, -gap), place(right, bottom), place(-gap, bottom)];
  };
  const [inner, outer] = [rhombus(0), rhombus(0.95)];
  const edges = [BLACK, WHITE, BLACK, WHITE].map((colour, from) => {
    const to = (from + 1) % outer.length;
    const d = `${pathThrough([inner[from], outer[from], outer[to], inner[to]])}Z`;
    return svg("path", { d, class: `edge ${colourClass(colour)}` });
  });
  const [[x], , [right]] = rhombus(1.35);
  const [[, y], , [, bottom]] = rhombus(1.9);
  const [across, down] = [right - x, bottom - y];
  const drawing = [
    svg("rect", { x, y, width: across, height: down, rx: across / 60, class: "mat" }),
    edges,
    svg("path", { d: cells.join(""), class: "wood grid" }),
    coordinates(board, place, 1.35),
  ];
  return { frame: [x, y, across, down], drawing, centre, radius: 0.42 * CELL };
}

function hexagon([x, y]) {
  const radius = CELL / Math.sqrt(3);
  const angles = range(6).map((corner) => (corner * Math.PI) / 3);
  return angles.map((angle) => [x + radius * Math.sin(angle), y + radius * Math.cos(angle)]);
}

const SURFACES = { go: goSurface, hex: hexSurface };
