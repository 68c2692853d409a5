"use strict";
// Unpacks what map_data.py packed. Users' text reaches the page only through `make`, as text.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 || noun.endsWith("s") ? "" : "s"}`;
}

async function inflate(text) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpack(text) {
  const bytes = await inflate(text);
  const count = bytes.length / 4;
  return new Uint32Array(count).map(
    (_, i) => bytes[i] | (bytes[count + i] << 8) | (bytes[2 * count + i] << 16) | (bytes[3 * count + i] << 24),
  );
}

function runningTotal(steps) {
  let total = 0;
  return steps.map((step) => (total += step));
}

// The suitable cells of one period.
async function readRange(text) {
  const runs = await unpack(text);
  const lengths = runs.subarray(runs.length / 2);
  const cells = new Uint32Array(lengths.reduce((sum, length) => sum + length, 0));
  let filled = 0;
  runningTotal(runs.subarray(0, lengths.length)).forEach((start, run) => {
    for (let along = 0; along < lengths[run]; along++) cells[filled++] = start + along;
  });
  return cells;
}

// Each chain's cell in each period.
async function readChains(demand) {
  if (!demand.chains) return [];
  const moves = await unpack(demand.chains);
  const count = moves.length / demand.periods.length;
  const signed = (move) => (move % 2 ? -(move + 1) / 2 : move / 2);
  return Array.from({ length: count }, (_, chain) =>
    runningTotal(demand.periods.map((_, period) => signed(moves[period * count + chain]))),
  );
}

async function readPainting(painting) {
  return { ...painting, codes: await inflate(painting.codes) };
}

// Gives, for a cell, the sentences that the result has about it, if any.
async function readRemarks({ cells, textOf, texts }) {
  const [steps, positions] = await Promise.all([unpack(cells), unpack(textOf)]);
  const remarked = runningTotal(steps);
  return (cell) => texts[positions[remarked.indexOf(cell)]];
}

// Gives, for a cell, its cost if it is new and the species at each level of need.
async function readNeeds(needs) {
  const [steps, users, newCells, costs] = await Promise.all([
    unpack(needs.cell), unpack(needs.user), unpack(needs.newCells), inflate(needs.costs),
  ]);
  const cells = runningTotal(steps);
  const [bought, prices] = [runningTotal(newCells), new Float64Array(costs.buffer)];
  return (cell) => {
    const levels = [[], [], [], []];
    for (let i = cells.indexOf(cell); cells[i] === cell; i++) {
      levels[users[i] % 4].push(needs.names[users[i] >> 2]);
    }
    return { cost: prices[bought.indexOf(cell)], used: levels[1], needed: levels[2], essential: levels[3] };
  };
}
