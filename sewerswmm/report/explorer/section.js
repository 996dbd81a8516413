// The long section of some links that follow one another, as SVG.
function longSection(links, network, width) {
  const add = (parent, tag, attributes, text) => {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (text !== undefined) element.textContent = text;
    return parent ? parent.appendChild(element) : element;
  };
  const known = points => points.filter(([, level]) => level !== null);
  const starts = [0], ends = [...links.map(link => link.up), links.at(-1).down].map(number => network.nodes[number]);
  for (const link of links) starts.push(starts.at(-1) + (link.length ?? 0));
  const ground = known(ends.flatMap((node, i) => [
    [starts[i], node.ground], ...(links[i]?.ground ?? []).map(([along, level]) => [starts[i] + along, level])]));
  const levels = [...ground.map(([, level]) => level), ...ends.map(node => node.invert), ...links.flatMap(
    link => link.profile.flatMap(([, invert, water]) => [invert, water, invert + (link.diameter ?? 0)]))].filter(level => level !== null);
  const [low, high] = [Math.min, Math.max].map(pick => levels.reduce((a, b) => pick(a, b), levels[0] ?? 0));
  const total = starts.at(-1) || 1, step = roundStep((high - low || 1) / 7);
  const [datum, summit] = [step * Math.floor(low / step), step * Math.floor(high / step + 1)];
  const [left, top, bottom] = [48, 20, 215];
  const x = along => left + (width - left - 30) * along / total;
  const y = level => bottom - (bottom - top) * (level - datum) / (summit - datum);
  const svg = add(null, "svg", {width, height: bottom + 20, role: "img", "aria-label": "Long section"});
  const line = (parent, points, style, tag = "polyline") => add(
    parent, tag, {points: points.map(([along, level]) => `${x(along)},${y(level)}`).join(" "), fill: "none", ...style});

  for (let level = datum; level < summit + step / 2; level += step) {
    line(svg, [[0, level], [total, level]], {stroke: "#e4e4e4"});
    add(svg, "text", {x: left - 8, y: y(level) + 3, "text-anchor": "end"}, +level.toFixed(3));
  }
  for (let along = 0, apart = roundStep(90 * total / width); along <= total; along += apart)
    add(svg, "text", {x: x(along), y: bottom + 14, "text-anchor": "middle"}, `${+along.toFixed(3)} ${network.unit}`);
  let free = -Infinity;
  ends.forEach((node, i) => {
    const station = node.kind === "station", half = 3.3 * node.id.length + 4, last = x(total) - 3.3 * ends.at(-1).id.length;
    line(svg, known([[starts[i], node.invert], [starts[i], node.ground]]), {stroke: station ? PUMPED : "#aaa", "stroke-width": station ? 4 : 2});
    if (i < links.length && i > 0 && (x(starts[i]) - half < free || x(starts[i]) + half > last)) return;
    add(svg, "text", {x: x(starts[i]), y: top - 7, "text-anchor": "middle"}, node.id);
    free = x(starts[i]) + half;
  });
  line(svg, ground, {stroke: "#6b4f1d", "stroke-width": 1.5});
  links.forEach((link, i) => {
    const group = add(svg, "g", {"data-link": link.number}), size = link.diameter ?? 0;
    const side = level => link.profile.map(([along, invert, water]) => [starts[i] + along, level(invert, water)]);
    const floor = side(invert => invert), stroke = !link.passed ? FAILING : link.kind === "main" ? PUMPED : "#111";
    add(group, "title", {}, `${link.id} ${link.label}`);
    add(group, "rect", {x: x(starts[i]), y: top, width: x(starts[i + 1]) - x(starts[i]), height: bottom - top, fill: i ? "transparent" : CHOSEN + "40"});
    if (link.kind !== "pipe") return line(group, floor, {stroke, "stroke-width": 2, "stroke-dasharray": "8 4"});
    if (link.profile.every(([, , water]) => water !== null)) {
      line(group, [...floor, ...side((invert, water) => Math.min(water, invert + size)).reverse()], {fill: "#8ec9f7"}, "polygon");
      line(group, side((_, water) => water), {stroke: "#1479d6"});
    }
    line(group, [...floor, ...side(invert => invert + size).reverse()], {stroke}, "polygon");
  });
  return svg;
}
