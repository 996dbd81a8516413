// The plan on a canvas. Shapes of one style are one path, so that a frame is a few strokes at any size of network.
class PlanMap {
  constructor(canvas, network, onPick) {
    Object.assign(this, {canvas, network, onPick, bands: [], hidden: new Set(), chosen: null, way: []});
    this.site = new Map();
    for (const [kind, , points] of network.site) {
      if (!this.site.has(kind)) this.site.set(kind, new Path2D());
      const closing = SITE[kind]?.fill ? points.slice(0, 2) : [];
      if (points.length > 2) PlanMap.trace(this.site.get(kind), [...points, ...closing]);
      else this.site.get(kind).rect(points[0] - 2, points[1] - 2, 4, 4);
    }
    const ofKind = kind => this.path(network.links.filter(link => link.kind === kind));
    [this.mains, this.structures] = [ofKind("main"), ofKind("structure")];
    const spans = network.links.map(({route: r}) => Math.hypot(r[0] - r.at(-2), r[1] - r.at(-1))).sort((a, b) => a - b);
    this.typical = spans[spans.length >> 1] || 1;
    this.listen();
    this.showAll();
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  static trace(path, points) {
    path.moveTo(points[0], points[1]);
    for (let i = 2; i < points.length; i += 2) path.lineTo(points[i], points[i + 1]);
  }

  path(links) {
    const path = new Path2D();
    for (const link of links) PlanMap.trace(path, link.route);
    return path;
  }

  colour(bands) {
    this.bands = bands;
    this.redraw();
  }

  // `x` and `y` are at the middle of the canvas, and `zoom` is the pixels in a unit of length.
  toScreen(x, y) {
    return [this.width / 2 + (x - this.x) * this.zoom, this.height / 2 - (y - this.y) * this.zoom];
  }

  showAll() {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const points of [...this.network.links.map(link => link.route), ...this.network.nodes.map(n => [n.x, n.y])])
      points.forEach((value, i) => {
        box[i % 2] = Math.min(box[i % 2], value);
        box[2 + i % 2] = Math.max(box[2 + i % 2], value);
      });
    [this.width, this.height] = [this.canvas.clientWidth || 600, this.canvas.clientHeight || 400];
    [this.x, this.y] = [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];
    const fits = [this.width / (box[2] - box[0] || 1e-3), this.height / (box[3] - box[1] || 1e-3)];
    this.zoom = this.widest = 0.88 * Math.min(...fits);
    this.redraw();
  }

  // Near enough to read the labels around it, unless it is too long for that.
  goTo(item) {
    const points = item.route ?? [item.x, item.y], [x, y] = [points.at(-2), points.at(-1)];
    [this.x, this.y] = [(points[0] + x) / 2, (points[1] + y) / 2];
    const whole = 0.7 * Math.min(this.width, this.height) / Math.hypot(points[0] - x, points[1] - y);
    this.zoom = Math.min(Math.max(this.zoom, 90 / this.typical), whole);
    this.redraw();
  }

  zoomBy(factor, left = this.width / 2, top = this.height / 2) {
    const zoom = Math.min(Math.max(this.zoom * factor, this.widest / 2), Math.max(5000 / this.typical, this.widest));
    this.x += (left - this.width / 2) * (1 / this.zoom - 1 / zoom);
    this.y -= (top - this.height / 2) * (1 / this.zoom - 1 / zoom);
    this.zoom = zoom;
    this.redraw();
  }

  panBy(right, down) {
    this.x -= right / this.zoom;
    this.y += down / this.zoom;
    this.redraw();
  }

  listen() {
    const {canvas} = this, fingers = new Map(), on = (name, act) => canvas.addEventListener(name, act, {passive: false});
    const place = event => {
      const box = canvas.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    let dragged = 0;
    on("pointerdown", event => {
      fingers.set(event.pointerId, place(event));
      dragged = 0;
      if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", event => {
      const [was, now] = [fingers.get(event.pointerId), place(event)];
      if (!was) return;
      const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
      const apart = point => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
      if (other) this.zoomBy(apart(now) / apart(was), ...other);
      else this.panBy(now[0] - was[0], now[1] - was[1]);
      dragged += Math.hypot(now[0] - was[0], now[1] - was[1]);
      fingers.set(event.pointerId, now);
    });
    for (const name of ["pointerup", "pointercancel"]) on(name, event => fingers.delete(event.pointerId));
    on("click", event => dragged < 5 && this.onPick(this.nearest(...place(event))));
    on("dblclick", event => this.zoomBy(2, ...place(event)));
    on("wheel", event => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : event.ctrlKey ? 0.01 : 0.002)), ...place(event));
    });
    on("keydown", event => {
      const step = {ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60]}[event.key];
      const factor = !event.ctrlKey && !event.metaKey && {"+": 1.5, "=": 1.5, "-": 1 / 1.5}[event.key];
      if (step) this.panBy(...step);
      if (factor) this.zoomBy(factor);
      if (step || factor) event.preventDefault();
    });
  }

  showsNode(node) {
    return node.kind !== "manhole" || node.troubled || this.typical * this.zoom > 30;
  }

  // The manhole under a pixel, or else the nearest link within reach of it.
  nearest(left, top) {
    let found = null, least = 6;
    for (const node of this.network.nodes.filter(node => this.showsNode(node))) {
      const [x, y] = this.toScreen(node.x, node.y), gap = Math.hypot(x - left, y - top);
      if (gap < least) [found, least] = [node, gap];
    }
    if (found) return found;
    least = 10;
    for (const link of this.network.links)
      for (let i = 2; i < link.route.length; i += 2) {
        const [[x, y], [u, v]] = [i - 2, i].map(n => this.toScreen(link.route[n], link.route[n + 1]));
        const part = ((left - x) * (u - x) + (top - y) * (v - y)) / ((u - x) ** 2 + (v - y) ** 2 || 1);
        const along = Math.min(Math.max(part, 0), 1);
        // A main often shares its street with a sewer, which then comes first.
        const gap = Math.hypot(x + along * (u - x) - left, y + along * (v - y) - top) + (link.kind === "pipe" ? 0 : 1);
        if (gap < least) [found, least] = [link, gap];
      }
    return found;
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => { this.frame = null; this.draw(); });
  }

  draw() {
    const {canvas, zoom} = this, pen = canvas.getContext("2d"), dots = devicePixelRatio;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [this.width * dots, this.height * dots];
    const [left, top] = this.toScreen(0, 0), room = this.typical * zoom;
    pen.setTransform(dots * zoom, 0, 0, -dots * zoom, dots * left, dots * top);
    const stroke = (path, colour, pixels, dashes = []) => {
      Object.assign(pen, {strokeStyle: colour, lineWidth: pixels / zoom});
      pen.setLineDash(dashes.map(dash => dash / zoom));
      pen.stroke(path);
    };
    for (const [kind, {colour, width, fill}] of Object.entries(SITE)) {
      const path = !this.hidden.has(kind) && this.site.get(kind);
      if (path && fill) Object.assign(pen, {fillStyle: fill}).fill(path);
      if (path) stroke(path, colour, width);
    }
    stroke(this.path(this.way), "#ffd0e6", 10);
    stroke(this.path(this.chosen?.route ? [this.chosen] : []), CHOSEN, 13);
    stroke(this.mains, PUMPED, 2.5, [8, 4]);
    stroke(this.structures, PUMPED, 2, [2, 3]);
    // Lines of a pixel are much the fastest to draw, and the clearest where pipes crowd.
    const crowded = room < 30 && this.network.links.length > 2000;
    const [across, up] = [this.width / 2 / zoom, this.height / 2 / zoom];
    const inView = ({route: [x, y, u, v]}) => Math.abs(x + u - 2 * this.x) <= 2 * across + Math.abs(u - x)
      && Math.abs(y + v - 2 * this.y) <= 2 * up + Math.abs(v - y);
    for (const {links, colour, width} of this.bands)
      stroke(this.path(links.filter(inView)), colour, crowded && width < 0.55 ? 1 / dots : 4 * width);
    pen.setTransform(dots, 0, 0, dots, 0, 0);
    pen.setLineDash([]);
    this.drawMarks(pen, room);
  }

  drawMarks(pen, room) {
    const inside = ([x, y]) => x > -20 && y > -20 && x < this.width + 20 && y < this.height + 20, labels = [];
    const shape = (points, fill) => {
      pen.beginPath();
      points.forEach(point => pen.lineTo(...point));
      Object.assign(pen, {fillStyle: fill}).fill();
    };
    const crosses = new Path2D();
    for (const link of this.network.links.filter(link => room > 45 || !link.passed)) {
      const r = link.route, i = 2 * Math.floor(r.length / 4);
      const [[x, y], [u, v]] = [i - 2, i].map(n => this.toScreen(r[n], r[n + 1]));
      const middle = [(x + u) / 2, (y + v) / 2], span = Math.hypot(u - x, v - y);
      if (!inside(middle)) continue;
      const at = (ahead, aside) => [
        middle[0] + (ahead * (u - x) - aside * (v - y)) / span, middle[1] + (ahead * (v - y) + aside * (u - x)) / span];
      if (!link.passed) for (const way of [4, -4]) PlanMap.trace(crosses, [middle[0] - 4, middle[1] - way, middle[0] + 4, middle[1] + way]);
      else if (span > 24) shape([at(4, 0), at(-3, 3), at(-3, -3)], "#222");
      if (room > 70 && span > 40) labels.push([`${link.id} ${link.label}`, ...middle, "#222"]);
    }
    Object.assign(pen, {strokeStyle: FAILING, lineWidth: 2}).stroke(crosses);
    const names = [];
    for (const node of this.network.nodes.filter(node => this.showsNode(node) || node === this.chosen)) {
      const [x, y] = this.toScreen(node.x, node.y), corners = NODE_SHAPES[node.kind], size = node === this.chosen ? 1.7 : 1;
      if (!inside([x, y])) continue;
      const fill = node === this.chosen ? CHOSEN : node.troubled ? FAILING : corners.fill;
      // A dark shape under a smaller one is much faster to draw than an outline.
      for (const [part, colour] of [[1.15, "#222"], [0.85, fill]])
        shape(corners.points.map(([dx, dy]) => [x + part * size * dx, y + part * size * dy]), colour);
      if (node.kind !== "manhole") names.unshift([node.id, x + 2, y - 2, "#7a3b00"]);
      else if (room > 70) names.push([node.id, x, y, "#7a3b00"]);
    }
    const levels = this.hidden.has("contour") ? [] : this.network.site.filter(([kind], i) => kind === "contour" && (room > 55 || i % 7 === 0))
      .map(([, level, points]) => [String(+level.toFixed(2)), ...this.toScreen(points[0], points[1]), "#a08552"])
      .filter(([, x, y]) => inside([x, y])).map(([text, x, y, colour]) => [text, x - 6 - 3 * text.length, y + 9, colour]);  // on its line
    this.drawLabels(pen, [...names, ...labels, ...levels.slice(0, room > 16 ? 60 : 0)]);
    this.drawScale(pen);
  }

  // In order of importance, since one that would cover another is left out.
  drawLabels(pen, labels) {
    const taken = [];
    Object.assign(pen, {font: "11px Arial, Helvetica, sans-serif", strokeStyle: "#fff", lineWidth: 3, lineJoin: "round"});
    for (const [whole, left, top, colour] of labels) {
      const text = whole.length > 30 ? whole.slice(0, 29) + "…" : whole;
      const [x, y, width] = [left + 6, top - 5, pen.measureText(text).width];
      if (taken.some(([u, v, other]) => Math.abs(v - y) < 12 && x < u + other + 3 && u < x + width + 3)) continue;
      taken.push([x, y, width]);
      pen.strokeText(text, x, y);
      Object.assign(pen, {fillStyle: colour}).fillText(text, x, y);
    }
  }

  drawScale(pen) {
    const step = roundStep(60 / this.zoom), y = this.height - 10, {toScale, unit} = this.network;
    this.drawLabels(pen, [[toScale ? `${step} ${unit}` : "Not to scale", 4, y, "#222"]]);
    if (toScale) Object.assign(pen, {fillStyle: "#222"}).fillRect(10, y, step * this.zoom, 2);
  }
}

const PUMPED = "#7b3294", FAILING = "#e0001b", CHOSEN = "#ff8fc4";
const SITE = {
  catchment: {title: "Catchments", colour: "#7da05a", width: 1, fill: "#eef4e6"},
  contour: {title: "Contours", colour: "#dccaa8", width: 1},
  building: {title: "Buildings", colour: "#b5b5b5", width: 1, fill: "#dcdcdc"},
  street: {title: "Streets with no sewer", colour: "#c4c4c4", width: 2},
};
const NODE_SHAPES = {
  manhole: {fill: "#fff", points: Array.from({length: 8}, (_, i) => [3 * Math.cos(i * Math.PI / 4), 3 * Math.sin(i * Math.PI / 4)])},
  station: {fill: "#c58fe0", points: [[-5, -5], [5, -5], [5, 5], [-5, 5]], legend: ["■", "Lift station"]},
  outfall: {fill: "#35c4cc", points: [[-7, -5], [7, -5], [0, 7]], legend: ["▼", "Outfall"]},
};

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return +([1, 2, 5, 10].find(factor => factor * power >= least) * power).toPrecision(1);
}
