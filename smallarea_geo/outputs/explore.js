// Draws the maps that explore.py describes. Users' text only ever goes in as textContent.
function (map, data) {
  const areas = L.featureGroup().addTo(map);
  const panel = element("div", "background:white;padding:8px 10px;border-radius:4px;" +
    "font:12px/1.5 sans-serif;color:#262626;max-width:280px;box-shadow:0 1px 4px #0005");
  const legend = element("div");
  legend.className = "smallarea-legend";
  const STRIPES = {
    45: "M-1 9L9 -1M-1 1L1 -1M7 9L9 7", 135: "M-1 -1L9 9M7 -1L9 1M-1 7L1 9",
    0: "M0 4.5H8", 90: "M4.5 0V8"};
  const shapesOfPlace = data.places.map(() => []);
  data.owners.forEach((place, index) => shapesOfPlace[place].push(data.shapes[index]));
  // The list has one entry for all the periods of a map.
  const entries = [];
  data.maps.forEach((one, index) => {
    const last = data.maps[index - 1];
    if (one.period && last?.title === one.title && last.stem === one.stem) entries.at(-1).push(one);
    else entries.push([one]);
  });
  let shown;

  function element(tag, style = "", text = "") {
    const made = document.createElement(tag);
    made.style.cssText = style;
    made.textContent = text;
    return made;
  }

  // A dark line on a wider white one shows on every fill.
  function stripeTile(angle) {
    const tile = Object.assign(element("canvas"), {width: 8, height: 8});
    const pen = tile.getContext("2d");
    for (const [colour, width] of [["white", 1.8], ["#262626", 0.8]]) {
      Object.assign(pen, {strokeStyle: colour, lineWidth: width});
      pen.stroke(new Path2D(STRIPES[angle]));
    }
    return tile;
  }

  function draw(row, style) {
    for (const shape of shapesOfPlace[data.places[row]]) {
      const isPoint = typeof shape[0] === "number";
      const options = {...style, row, radius: 6, smoothFactor: 0.3};
      areas.addLayer(isPoint ? L.circleMarker(shape, options) : L.polygon(shape, options));
    }
  }

  function legendLine(label, background) {
    const line = element("div", "display:flex;gap:6px;align-items:center");
    const box = "flex:none;width:20px;height:12px;border:1px solid #999;background:";
    line.append(element("span", box + background), element("span", "", label));
    return line;
  }

  // Another map opens at the same period, or else at its last.
  function choose() {
    const periods = entries[choice.selectedIndex].map(one => one.period);
    slider.max = periods.length - 1;
    slider.value = periods.includes(shown?.period) ? periods.indexOf(shown.period) : slider.max;
    timeline.style.display = periods[0] ? "flex" : "none";
    show();
  }

  function show() {
    shown = entries[choice.selectedIndex][slider.value];
    period.textContent = shown.period;
    slider.setAttribute("aria-valuetext", shown.period);
    areas.clearLayers();
    shown.rows.forEach((row, i) => {
      const [, fillColor, color] = shown.classes[shown.codes[i]];
      draw(row, {color, fillColor, weight: shown.weight, fillOpacity: data.opacity});
    });
    legend.replaceChildren(
      element("div", "color:#666;margin:3px 0", shown.subtitle), element("div", "", shown.heading),
      ...shown.classes.map(([label, colour]) => legendLine(label, colour)));
    for (const [label, angle, rows] of shown.hatches) {
      const stripes = stripeTile(angle);
      const fillColor = stripes.getContext("2d").createPattern(stripes, "repeat");
      rows.forEach(row => draw(row, {stroke: false, fillColor, fillOpacity: 1, interactive: false}));
      legend.append(legendLine(label, `url(${stripes.toDataURL()})`));
    }
  }

  function tooltip(area) {
    const row = area.options.row, table = element("table", "font:inherit");
    for (const [label, texts] of data.tooltips[shown.stem]) {
      if (!texts[row]) continue;
      table.insertRow().append(
        element("td", "color:#666;padding-right:8px", label), element("td", "", texts[row]));
    }
    const box = element("div", "font:12px/1.4 sans-serif");
    box.append(element("b", "", data.names[row]), element("div", "", shown.period), table);
    return box;
  }

  const choice = element("select", "font:bold 13px sans-serif;max-width:100%");
  choice.setAttribute("aria-label", "Map to show");
  choice.append(...entries.map(([one]) => element("option", "", one.title)));
  choice.selectedIndex = entries.findIndex(entry => entry.includes(data.maps[data.first]));
  choice.addEventListener("change", choose);
  const slider = Object.assign(element("input", "flex:1;min-width:0"), {type: "range", min: 0});
  slider.setAttribute("aria-label", "Period");
  slider.addEventListener("input", show);
  const period = element("output", "font-weight:bold;font-variant-numeric:tabular-nums");
  const timeline = element("div", "gap:8px;align-items:center;margin-top:6px");
  timeline.append(slider, period);
  panel.append(choice, timeline, legend);
  L.DomEvent.disableClickPropagation(panel);
  Object.assign(L.control({position: "topright"}), {onAdd: () => panel}).addTo(map);

  const corners = data.shapes.flatMap(shape => typeof shape[0] === "number" ? [shape] : shape[0]);
  // Leaflet's own grey background would look like areas with no result.
  map.getContainer().style.background = "white";
  const besideLegend = [Math.min(280, map.getSize().x / 4), 0];
  map.fitBounds(corners, {maxZoom: 14, paddingBottomRight: besideLegend, animate: false});
  choose();
  areas.bindTooltip(tooltip, {sticky: true, opacity: 1});
}
