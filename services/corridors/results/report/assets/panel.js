// The controls beside the map: which layer, species and period, the key, and the picked cell.

class Panel {
  static async open() {
    const [base, ...layers] = await Promise.all([data.base, ...data.layers].map(readPainting));
    const panel = new Panel(base, layers, data.needs && (await readNeeds(data.needs)));
    panel.remarks = await Promise.all((data.remarks ?? []).map(readRemarks));
    panel.redraw();
    return panel;
  }

  constructor(base, layers, needsOf) {
    Object.assign(this, { base, layers, needsOf, shown: null });
    this.map = new MapView(byId("map"), base, (cell) => this.describeCell(cell));
    this.bySpecies = new Map();
    for (const demand of data.demands) {
      this.bySpecies.set(demand.species, [...(this.bySpecies.get(demand.species) ?? []), demand]);
    }
    this.names = [...this.bySpecies.keys()].sort(collator.compare);
    this.offer("layer", [data.needs ? "The plan" : "The land", ...layers.map((layer) => layer.name)]);
    this.offer("species", ["All species", ...this.names]);
    byId("layer").selectedIndex = data.firstLayer ? 1 : 0;
    byId("layer").onchange = byId("period").oninput = () => this.redraw();
    byId("species").onchange = () => this.choose(this.names[byId("species").selectedIndex - 1]);
    byId("scenario").onchange = () => this.show(this.scenarios[byId("scenario").selectedIndex], false);
    for (const [id, step] of [["earlier", -1], ["later", 1]]) {
      byId(id).onclick = () => {
        byId("period").valueAsNumber += step;
        this.redraw();
      };
    }
  }

  offer(id, texts) {
    byId(id).replaceChildren(...texts.map((text) => make("option", {}, text)));
    byId(`${id}-choice`).hidden = texts.length < 2;
  }

  // Turn to a species, or with no name back to the whole plan.
  choose(name, scenario = this.shown?.demand.scenario) {
    const demands = this.bySpecies.get(name) ?? [];
    this.scenarios = demands.toSorted((a, b) => collator.compare(a.scenario, b.scenario));
    const demand = demands.find((demand) => demand.scenario === scenario) ?? demands[0];
    this.offer("scenario", this.scenarios.map((demand) => demand.scenario));
    byId("species").selectedIndex = this.names.indexOf(name) + 1;
    byId("scenario").selectedIndex = this.scenarios.indexOf(demand);
    if (demand && data.firstLayer) byId("layer").selectedIndex = 0;
    return this.show(demand, true);
  }

  async show(demand, refit) {
    this.wanted = demand;
    const ranges = await Promise.all((demand?.ranges ?? []).map((index) => readRange(data.ranges[index])));
    const chains = demand ? await readChains(demand) : [];
    if (this.wanted !== demand) return;
    this.shown = demand && { demand, ranges, chains };
    byId("period-choice").hidden = !ranges.length;
    byId("period").max = Math.max(0, ranges.length - 1);
    this.redraw();
    if (refit && !ranges.length) this.map.fit(this.map.home);
    else if (refit) this.map.fit(boxAround((function* () { for (const range of ranges) yield* range; })()), 28);
  }

  redraw() {
    const layer = this.layers[byId("layer").selectedIndex - 1];
    const period = byId("period").valueAsNumber;
    const { demand, ranges = [], chains = [] } = this.shown ?? {};
    const range = ranges[period];
    const caption = [layer?.note];
    if (range) {
      byId("period-name").textContent = demand.periods[period];
      byId("earlier").disabled = period === 0;
      byId("later").disabled = period === ranges.length - 1;
      caption.push(`${counted(range.length, "suitable cell")} in ${demand.periods[period]}, shown in full colour.`);
      if (chains.length) caption.push(`The plan holds ${counted(chains.length, "chain")}.`);
    } else if (demand) {
      caption.push("This range is left out to keep the report small. Its chains are in chains.csv.");
    }
    byId("caption").textContent = caption.join(" ").trim();
    Object.assign(this.map, { chains, period });
    this.map.paint(layer, range);
    this.drawLegend(layer, range, chains);
  }

  drawLegend(layer, range, chains) {
    const entry = (colour, label, className = "") => {
      const swatch = make("i", { className });
      swatch.style.background = colour;
      return make("li", {}, swatch, label);
    };
    const { legend, colours, labels } = this.base;
    const faded = (colour) => (layer && !range ? `${colour}73` : colour);
    byId("legend").replaceChildren(
      ...(layer?.legend ?? []).map((code) => entry(layer.colours[code], layer.labels[code])),
      ...(layer ? [make("li", {}, "\u00a0")] : []),
      ...(chains.length ? [entry(CHAIN_COLOUR, "A chain in this period, and its route", "dot")] : []),
      ...(range ? [entry(RANGE_COLOUR, "Suitable, and unprotected")] : []),
      ...legend
        .filter((code) => !range || !data.habitatCodes.includes(code))
        .map((code) => entry(faded(colours[code]), labels[code])),
    );
  }

  describeCell(cell) {
    const [a, b, c, d, e, f] = data.transform;
    const [column, row] = [columnOf(cell) + 0.5, rowOf(cell) + 0.5];
    const [x, y] = [a * column + b * row + c, d * column + e * row + f].map((v) => +v.toPrecision(8));
    const code = this.base.codes[cell];
    const lines = [
      make("p", {}, make("b", {}, code || this.base.legend.length ? this.base.labels[code] : "Cell"),
        make("br"), `Row ${rowOf(cell)}, column ${columnOf(cell)}`, make("br"), `x ${x}, y ${y}`),
      ...this.remarks.map((of) => of(cell)).filter(Boolean).map((text) => make("p", {}, text)),
      ...this.layers.filter((layer) => layer.codes[cell])
        .map((layer) => make("p", {}, `${layer.name}: ${layer.labels[layer.codes[cell]]}`)),
    ];
    byId("cell").replaceChildren(...lines, ...(this.needsOf ? this.describeNeeds(this.needsOf(cell)) : []));
  }

  describeNeeds({ cost, essential, needed, used }) {
    const spare = data.needs.exact && cost !== undefined ? ", which could take another route" : "";
    const groups = [
      [essential, "Essential to #: no other land can replace it."],
      [needed, "Needed by #, which would lose a chain if the plan went without it."],
      [used, `On the route of #${spare}.`],
    ].filter(([names]) => names.length);
    const lines = groups.flatMap(([names, text]) => [
      make("p", {}, text.replace("#", counted(names.length, "species"))),
      make("ul", {}, ...names.map((name) => make("li", {}, this.link(name)))),
    ]);
    if (!lines.length && (cost !== undefined || data.needs.reserves)) {
      lines.push(make("p", {}, "No route of this plan passes through it."));
    }
    const price = cost?.toLocaleString("en", { maximumSignificantDigits: 7 });
    return price ? [make("p", {}, `It costs ${price}.`), ...lines] : lines;
  }

  // A species' name, which turns the map to it.
  link(name, scenario) {
    if (!this.bySpecies.has(name)) return name;
    const onclick = () => {
      this.choose(name, scenario);
      byId("map-section").scrollIntoView({ block: "nearest" });
    };
    return make("button", { className: "name", onclick }, name);
  }
}
