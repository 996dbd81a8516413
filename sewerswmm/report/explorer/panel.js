// The controls around the plan. Users' text goes in only as text nodes, never as markup.
const planMap = (() => {
  const root = document.getElementById("explore"), find = selector => root.querySelector(selector);
  const make = (tag, properties = {}, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };
  const network = JSON.parse(find("script").textContent);
  const named = (fields, rows) => rows.map((row, number) => Object.fromEntries([["number", number], ...fields.map((field, i) => [field, row[i]])]));
  const nodes = network.nodes = named(network.nodeFields, network.nodes);
  const links = network.links = named(network.linkFields, network.links);
  for (const link of links) link.route ??= [link.up, link.down].flatMap(end => [nodes[end].x, nodes[end].y]);
  const pipes = links.filter(link => link.kind === "pipe"), items = [...links, ...nodes];
  root.hidden = document.querySelector("nav [href='#explore']").hidden = false;
  const map = new PlanMap(find("canvas"), network, choose);

  function choose(item) {
    const isLink = Boolean(item?.route), way = new Set();  // a model's links may run in a ring
    for (let link = isLink && item; link && !way.has(link); link = links[link.next]) way.add(link);
    Object.assign(map, {chosen: item, way: [...way]}).redraw();
    const nouns = {pipe: "Pipe", main: "Force main", structure: `The ${item?.label}`, manhole: "Manhole", station: "Lift station", outfall: "Outfall"};
    find("aside h3").textContent = item ? `${nouns[item.kind]} ${item.id}` : "";
    const facts = item && network.facts[isLink ? item.kind : "node"];
    const row = facts?.rows[item.number - (isLink ? links.findIndex(link => link.kind === item.kind) : 0)] ?? [];
    find("aside dl").replaceChildren(...row.flatMap((text, i) => text ? [make("dt", {}, facts.titles[i]), make("dd", {}, text)] : []));
    find("aside .note").hidden = Boolean(item);
    showSection();
  }

  function showSection() {
    find(".profile").hidden = !map.way.length;
    if (!map.way.length) return;
    const way = find(".profile input").checked ? map.way.slice(0, 10) : map.way;
    const end = nodes[way.at(-1).down], length = way.reduce((sum, link) => sum + (link.length ?? 0), 0);
    find(".profile span").textContent = `From ${way[0].id} to ${end.kind === "outfall" ? "the outfall " : ""}${end.id}: `
      + `${Math.round(length).toLocaleString("en")} ${network.unit}. Levels are in ${network.unit}, and water is blue.`;
    find(".profile div").replaceChildren(longSection(way, network, root.clientWidth));
  }

  function colour() {
    const bands = (network.themes[find("select").selectedIndex]?.[1] ?? []).map(
      ([label, colour, width, numbers]) => ({label, colour, width, links: numbers.map(number => links[number])}));
    const coloured = new Set(bands.flatMap(band => band.links)), rest = pipes.filter(pipe => !coloured.has(pipe));
    if (rest.length) bands.unshift({label: "No figure", colour: "#999", width: 0.4, links: rest});
    map.colour(bands);
    const entry = (label, style, mark = "") => make("li", {}, make("span", {style}, mark), label);
    find(".legend").replaceChildren(
      ...bands.map(band => entry(band.label, `border-top: ${4 * band.width + 1}px solid ${band.colour}`)),
      ...links.some(link => link.kind === "main") ? [entry("Force main", `border-top: 3px dashed ${PUMPED}`)] : [],
      ...Object.entries(NODE_SHAPES).filter(([kind, shape]) => shape.legend && nodes.some(node => node.kind === kind))
        .map(([, {fill, legend}]) => entry(legend[1], `color: ${fill}`, legend[0])),
      ...links.some(link => !link.passed) ? [entry("Fails", `color: ${FAILING}`, "✕")] : []);
  }

  // Ids that are just this, or else those that hold it in any case.
  function matches(text) {
    const exact = items.filter(item => item.id === text), sought = text.trim().toLowerCase();
    const holding = items.filter(item => sought && item.id.toLowerCase().includes(sought));
    return {exact, holding: holding.sort((a, b) => a.id.length - b.id.length)};
  }

  function search() {
    const {exact, holding} = matches(find("input").value), found = exact.length ? exact : holding;
    find("output").textContent = found.length ? "" : "No pipe or manhole has that id.";
    if (!found.length) return;
    const item = found[(found.indexOf(map.chosen) + 1) % found.length];  // asking again gives the next
    choose(item);
    map.goTo(item);
  }

  find("form").addEventListener("submit", event => { event.preventDefault(); search(); });
  find("input").addEventListener("input", event => {
    const ids = new Set(matches(event.target.value).holding.slice(0, 12).map(item => item.id));
    find("datalist").replaceChildren(...[...ids].map(value => make("option", {value})));
    if (event.inputType === "insertReplacementText") search();
  });
  find("select").append(...network.themes.map(([title]) => make("option", {}, title)));
  find("select").addEventListener("change", colour);
  for (const [kind, {title}] of Object.entries(SITE).filter(([kind]) => map.site.has(kind))) {
    const onchange = event => { map.hidden[event.target.checked ? "delete" : "add"](kind); map.redraw(); };
    find(".layers").append(make("label", {}, make("input", {type: "checkbox", checked: true, onchange}), title));
  }
  find(".profile input").onchange = showSection;
  find("[name=in]").onclick = () => map.zoomBy(2);
  find("[name=out]").onclick = () => map.zoomBy(0.5);
  find("[name=all]").onclick = () => map.showAll();
  find(".profile").addEventListener("click", event => {
    const link = links[event.target.closest("[data-link]")?.dataset.link];
    if (link) { choose(link); map.goTo(link); }
  });
  colour();
  return map;
})();
