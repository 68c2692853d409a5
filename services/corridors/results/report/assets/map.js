// The map: one pixel a cell, scaled onto a canvas that zooms and pans, with chains drawn over it.

const RANGE_COLOUR = "#f5dc3c";
const CHAIN_COLOUR = "#12295c";

const rowOf = (cell) => Math.floor(cell / data.width);
const columnOf = (cell) => cell % data.width;

// A colour as a pixel, faded towards white.
function pixel(colour, veil = 0) {
  const channels = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return new Uint32Array(Uint8Array.of(...channels.map((c) => c + (255 - c) * veil), 255).buffer)[0];
}

// The box around some cells, as [west, north, east, south], or the whole grid if there are none.
function boxAround(cells) {
  let [west, north, east, south] = [data.width, data.height, 0, 0];
  for (const cell of cells) {
    [west, east] = [Math.min(west, columnOf(cell)), Math.max(east, columnOf(cell) + 1)];
    [north, south] = [Math.min(north, rowOf(cell)), Math.max(south, rowOf(cell) + 1)];
  }
  return east ? [west, north, east, south] : [0, 0, data.width, data.height];
}

class MapView {
  constructor(canvas, base, onPick) {
    Object.assign(this, { canvas, base, onPick, chains: [], period: 0, picked: -1 });
    this.cells = make("canvas", { width: data.width, height: data.height });
    this.home = boxAround((function* () {
      for (let cell = 0; cell < base.codes.length; cell++) if (base.codes[cell]) yield cell;
    })());
    this.fit(this.home);
    this.listen();
    new ResizeObserver(() => (this.box ? this.fit(this.box) : this.draw())).observe(canvas);
  }

  // Under a layer the base map fades. Under a species it fades only outside the range.
  paint(layer, range) {
    const image = new ImageData(data.width, data.height);
    const pixels = new Uint32Array(image.data.buffer);
    const { codes, colours } = this.base;
    const faded = colours.map((colour) => pixel(colour, range ? 0.72 : layer ? 0.55 : 0));
    if (range) faded[data.essentialCode] = faded[data.chosenCode]; // faded black reads as transformed
    for (let cell = 0; cell < pixels.length; cell++) pixels[cell] = faded[codes[cell]];
    const full = colours.map((colour, code) => pixel(data.habitatCodes.includes(code) ? RANGE_COLOUR : colour));
    for (const cell of range ?? []) pixels[cell] = full[codes[cell]];
    if (layer) {
      const over = layer.colours.map((colour) => pixel(colour));
      layer.codes.forEach((code, cell) => code && (pixels[cell] = over[code]));
    }
    this.cells.getContext("2d").putImageData(image, 0, 0);
    this.draw();
  }

  scaleFor([west, north, east, south]) {
    const { clientWidth, clientHeight } = this.canvas;
    return 0.96 * Math.min(clientWidth / (east - west), clientHeight / ((south - north) * data.aspect));
  }

  fit(box, largest = Infinity) {
    const [west, north, east, south] = box;
    this.box = largest === Infinity ? box : null; // refitted on a resize, until the reader moves it
    this.centre = [(west + east) / 2, (north + south) / 2];
    this.scale = Math.min(this.scaleFor(box), Math.max(largest, this.scaleFor(this.home)));
    this.draw();
  }

  toScreen(column, row) {
    return [
      this.canvas.clientWidth / 2 + (column - this.centre[0]) * this.scale,
      this.canvas.clientHeight / 2 + (row - this.centre[1]) * this.scale * data.aspect,
    ];
  }

  toGrid(x, y) {
    const [left, top] = this.toScreen(0, 0);
    return [(x - left) / this.scale, (y - top) / (this.scale * data.aspect)];
  }

  pan(right, down) {
    const [column, row] = this.centre;
    this.box = null;
    this.centre = [
      Math.min(Math.max(column - right / this.scale, 0), data.width),
      Math.min(Math.max(row - down / (this.scale * data.aspect), 0), data.height),
    ];
    this.draw();
  }

  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const anchor = this.toGrid(x, y);
    const whole = this.scaleFor(this.home);
    this.scale = Math.min(Math.max(this.scale * factor, whole / 2), Math.max(80, 2 * whole));
    const [nowX, nowY] = this.toScreen(...anchor);
    this.pan(x - nowX, y - nowY);
  }

  pick(x, y) {
    const [column, row] = this.toGrid(x, y).map(Math.floor);
    if (column < 0 || row < 0 || column >= data.width || row >= data.height) return;
    this.picked = row * data.width + column;
    this.draw();
    this.onPick(this.picked);
  }

  listen() {
    const { canvas } = this;
    let last = null, travelled = 0;
    canvas.onpointerdown = (event) => {
      [last, travelled] = [event, 0];
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!last) return;
      const [right, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      [last, travelled] = [event, travelled + Math.hypot(right, down)];
      this.pan(right, down);
    };
    canvas.onpointerup = canvas.onpointercancel = () => (last = null);
    canvas.onclick = (event) => travelled < 4 && this.pick(event.offsetX, event.offsetY);
    canvas.ondblclick = (event) => this.zoom(2, event.offsetX, event.offsetY);
    canvas.addEventListener("wheel", (event) => {
      // The wheel scrolls the page past the map, unless the reader is working in it.
      if (!event.ctrlKey && !event.metaKey && document.activeElement !== canvas) return;
      event.preventDefault();
      this.zoom(Math.exp(-Math.max(-60, Math.min(60, event.deltaY)) / 200), event.offsetX, event.offsetY);
    }, { passive: false });
    const keys = {
      ArrowLeft: () => this.pan(40, 0),
      ArrowRight: () => this.pan(-40, 0),
      ArrowUp: () => this.pan(0, 40),
      ArrowDown: () => this.pan(0, -40),
      "+": () => this.zoom(1.6),
      "-": () => this.zoom(1 / 1.6),
      Enter: () => this.pick(canvas.clientWidth / 2, canvas.clientHeight / 2),
    };
    canvas.onkeydown = (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      keys[event.key]();
    };
    byId("zoom-in").onclick = keys["+"];
    byId("zoom-out").onclick = keys["-"];
    byId("zoom-all").onclick = () => this.fit(this.home);
  }

  draw() {
    const { canvas } = this;
    if (!canvas.clientWidth) return;
    const density = Math.max(2, devicePixelRatio); // sharp on paper too
    [canvas.width, canvas.height] = [canvas.clientWidth * density, canvas.clientHeight * density];
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    pen.fillStyle = "#fff";
    pen.fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    const [wide, tall] = [this.scale, this.scale * data.aspect];
    pen.imageSmoothingEnabled = wide * density < 1;
    pen.drawImage(this.cells, ...this.toScreen(0, 0), data.width * wide, data.height * tall);
    this.drawChains(pen);
    if (this.picked >= 0) {
      const [x, y] = this.toScreen(columnOf(this.picked), rowOf(this.picked));
      pen.beginPath();
      pen.rect(x - 2, y - 2, wide + 4, tall + 4);
      this.strokeWithHalo(pen, 2);
    }
    this.drawScale(pen);
  }

  strokeWithHalo(pen, width) {
    pen.lineCap = pen.lineJoin = "round";
    for (const [colour, extra] of [["#fff", Math.min(2, width)], [CHAIN_COLOUR, 0]]) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: width + extra });
      pen.stroke();
    }
  }

  drawChains(pen) {
    const middle = (cell) => this.toScreen(columnOf(cell) + 0.5, rowOf(cell) + 0.5);
    pen.beginPath();
    for (const chain of this.chains) {
      pen.moveTo(...middle(chain[0]));
      for (const cell of chain) pen.lineTo(...middle(cell));
    }
    this.strokeWithHalo(pen, Math.min(1.6, Math.max(0.7, this.scale / 10)));
    const radius = Math.min(6, Math.max(2, this.scale / 4));
    Object.assign(pen, { fillStyle: CHAIN_COLOUR, strokeStyle: "#fff", lineWidth: radius / 3 });
    for (const chain of this.chains) {
      pen.beginPath();
      pen.arc(...middle(chain[this.period]), radius, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
    }
  }

  drawScale(pen) {
    const unit = this.scale / (data.cellKm ?? 1);
    const power = 10 ** Math.floor(Math.log10(140 / unit));
    const length = power * ([5, 2].find((step) => step * power * unit <= 140) ?? 1);
    const label = data.cellKm ? `${+length.toPrecision(1)} km` : counted(length, "cell");
    const top = this.canvas.clientHeight - 30;
    pen.font = "12px sans-serif";
    pen.fillStyle = "#ffffffd0";
    pen.fillRect(4, top, Math.max(length * unit, pen.measureText(label).width) + 12, 26);
    pen.fillStyle = "#1d2329";
    pen.fillRect(10, top + 18, length * unit, 3);
    pen.fillText(label, 10, top + 14);
  }
}
