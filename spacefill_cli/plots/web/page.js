"use strict";

// Bokeh's callbacks reach the page through this name.
window.spacefill = (() => {
  // In pixels.
  const LONGEST_BAR = 140;
  const CARD_GAP = 14;
  // In degrees of latitude. On a taller view no one scale bar would be true.
  const TALLEST_WITH_BAR = 30;
  // Small markers grow as the view narrows, but slower, so that they come apart.
  const GROWTH_POWER = 0.6;
  // As a share of the view: far below a pixel, and above the rounding of single precision.
  const SAME_PLACE = 1e-5;
  const RADIANS = Math.PI / 180;

  const read = (id) => JSON.parse(document.getElementById(id).textContent);
  const panels = read("panels");
  const decks = read("decks");
  const card = document.getElementById("card");
  const maps = () => panels.filter((panel) => panel.view && panel.plot);
  const cornersOf = ({ x_range: x, y_range: y }) => [x.start, x.end, y.start, y.end].join();

  function element(tag, text = "") {
    const made = document.createElement(tag);
    made.textContent = text;
    return made;
  }

  function degrees(value, sides) {
    const usual = Math.abs(value) > 180 ? value - 360 * Math.round(value / 360) : value;
    const size = Number(Math.abs(usual).toFixed(8));
    if (sides === "NS" && Math.abs(value) > 90) return "";
    return size === 0 || size === 180 ? `${size}°` : `${size}°${sides[usual < 0 ? 1 : 0]}`;
  }

  // Along x, in the middle of the view. It is null if the view is too tall to have one scale.
  function metresPerUnit(scale, { start, end }) {
    if (scale.kind === "even") return scale.metres;
    const isMercator = scale.kind === "mercator";
    const latitude = (y) => (isMercator ? Math.atan(Math.sinh(y / scale.radius)) : y * RADIANS);
    if (latitude(end) - latitude(start) > TALLEST_WITH_BAR * RADIANS) return null;
    return Math.cos(latitude((start + end) / 2)) * (isMercator ? 1 : scale.radius * RADIANS);
  }

  function drawScaleBar({ plot, view, bar }) {
    const perUnit = view.scale && metresPerUnit(view.scale, plot.y_range);
    bar.hidden = !(perUnit > 0);
    if (bar.hidden) return;
    const perPixel = (perUnit * (plot.x_range.end - plot.x_range.start)) / plot.inner_width;
    const most = LONGEST_BAR * perPixel;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = [5, 2, 1].map((digit) => digit * power).find((length) => length <= most);
    bar.style.width = `${metres / perPixel}px`;
    bar.textContent = metres >= 1000 ? `${(metres / 1000).toLocaleString("en")} km` : `${Number(metres.toPrecision(1))} m`;
  }

  // A marker's tags are its size on the whole map, and its full size.
  function sizeMarkers({ plot }) {
    const { start, end, reset_start, reset_end } = plot.x_range;
    const zoom = Math.max((reset_end - reset_start) / (end - start), 1);
    for (const { glyph } of plot.renderers) {
      if (!glyph?.tags.length) continue;
      const [least, full] = glyph.tags;
      const size = Math.min(Math.round(2 * least * zoom ** GROWTH_POWER) / 2, full);
      if (size !== glyph.size.value) glyph.size = { value: size };
    }
  }

  // The ranges that hold a box, in a frame of this shape. `stretch` is how much longer a unit of y is than one of x.
  function rangesRound(low, high, stretch, plot) {
    if (stretch === null) return [0, 1].map((axis) => [low[axis], high[axis]]);
    const pixels = [plot.inner_width, plot.inner_height / stretch];
    const perPixel = Math.max(...pixels.map((count, axis) => (high[axis] - low[axis]) / count));
    return pixels.map((count, axis) => [-1, 1].map((side) => (low[axis] + high[axis] + side * count * perPixel) / 2));
  }

  // Notes where the reader has moved a map to, unless it is still where `fit` put it.
  function remember(panel) {
    const { x_range: x, y_range: y } = panel.plot;
    if (panel.fitted === cornersOf(panel.plot)) return;
    const isWhole = x.start === x.reset_start && x.end === x.reset_end && y.start === y.reset_start;
    panel.seen = isWhole || !panel.fitted ? null : { low: [x.start, y.start], high: [x.end, y.end] };
  }

  // Keeps a map true in a frame of any shape. It shows what the reader last looked at, or else all.
  function fit(plot) {
    const panel = maps().find((one) => one.plot === plot);
    if (!panel || !(plot.inner_width > 0 && plot.inner_height > 0)) return;
    // A zoom can widen the ticks' labels, and so change the frame, before Bokeh tells of the zoom itself.
    remember(panel);
    const { view } = panel;
    const seen = panel.seen ?? view;
    const whole = rangesRound(view.low, view.high, view.stretch, plot);
    rangesRound(seen.low, seen.high, view.stretch, plot).forEach(([start, end], axis) => {
      const [reset_start, reset_end] = whole[axis];
      [plot.x_range, plot.y_range][axis].setv({ start, end, reset_start, reset_end });
    });
    panel.fitted = cornersOf(plot);
    drawScaleBar(panel);
    sizeMarkers(panel);
  }

  const switchOf = (renderer) => document.querySelector(`[data-layer="${renderer.name}"]`);

  function isCrowded({ plot, quickMarks }) {
    const { start: left, end: right } = plot.x_range;
    const { start: bottom, end: top } = plot.y_range;
    let count = 0;
    for (const renderer of plot.renderers) {
      const marks = renderer.data_source?.data;
      if (!marks || marks.image || !switchOf(renderer).checked) continue;
      const [xs, ys] = [marks.x ?? marks.x0, marks.y ?? marks.y0];
      for (let at = 0; at < xs.length && count <= quickMarks; at++) {
        if (xs[at] > left && xs[at] < right && ys[at] > bottom && ys[at] < top) count++;
      }
    }
    return count > quickMarks;
  }

  // Its dots are hidden meanwhile, since Bokeh goes through all of them even to draw a few.
  function showStandIn(plot, isShown) {
    const standIn = plot.renderers.find((renderer) => renderer.tags[0] === "stand-in");
    if (!standIn) return;
    const dots = plot.renderers.find((renderer) => renderer.name === standIn.name && renderer !== standIn);
    dots.visible = standIn.visible && !isShown;
    const opacity = isShown ? 1 : 0;
    if (standIn.glyph.global_alpha.value !== opacity) standIn.glyph.global_alpha = { value: opacity };
  }

  // Bokeh thins a large layer in motion wherever the view is. Close up there is no need, and the gaps would show.
  function moving(plot) {
    const panel = maps().find((one) => one.plot === plot);
    if (!panel) return;
    const isThinned = isCrowded(panel);
    panel.plot.lod_threshold = isThinned ? panel.quickMarks : null;
    showStandIn(panel.plot, isThinned);
    clearTimeout(panel.timer);
    panel.timer = setTimeout(() => showStandIn(panel.plot, false), panel.plot.lod_timeout);
  }

  // Maps side by side move together.
  function moved(plot) {
    const leader = maps().find((one) => one.plot === plot);
    if (!leader) return;
    remember(leader);
    for (const panel of maps()) {
      Object.assign(panel, { seen: leader.seen, fitted: cornersOf(panel.plot) });
      if (panel !== leader) fit(panel.plot);
    }
    drawScaleBar(leader);
    sizeMarkers(leader);
  }

  async function unpacked(packed) {
    const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  }

  // The point under the pointer, for each layer that has one.
  const hits = new Map();
  const pointer = { x: 0, y: 0 };

  // A cross or the like may lie on a row's dot, whose cells say more. It is the lowest layer under the pointer.
  function tellerOf(top, lowest) {
    if (!top.tags.includes("on a row")) return top;
    const { x_range: x, y_range: y } = panels.find((panel) => panel.plot?.renderers.includes(top)).plot;
    const gap = (axis) => Math.abs(top.data_source.data[axis][hits.get(top)] - lowest.data_source.data[axis][hits.get(lowest)]);
    const isSamePlace = gap("x") < SAME_PLACE * (x.end - x.start) && gap("y") < SAME_PLACE * (y.end - y.start);
    return isSamePlace ? lowest : top;
  }

  function fillCard(top, renderer) {
    const position = hits.get(renderer);
    const deck = decks[renderer.tags[0]];
    const record = renderer.data_source.data.record?.[position] ?? position;
    const table = element("table");
    deck.names.forEach((name, column) => {
      const cell = deck.cells[column][record];
      if (cell !== "") table.insertRow().append(element("th", name), element("td", cell));
    });
    const layer = switchOf(top).parentElement.lastChild.textContent;
    const heading = element("p");
    heading.append(element("b", layer.trim()));
    card.replaceChildren(heading, table, ...(deck.isCut ? [element("p", "Further columns are left out.")] : []));
  }

  function placeCard() {
    const { width, height } = card.getBoundingClientRect();
    const fitsRight = pointer.x + CARD_GAP + width < innerWidth;
    card.style.left = `${Math.max(fitsRight ? pointer.x + CARD_GAP : pointer.x - CARD_GAP - width, 0)}px`;
    card.style.top = `${Math.max(Math.min(pointer.y + CARD_GAP, innerHeight - height), 0)}px`;
  }

  // Bokeh reports on each layer in turn. The card is for the top one.
  function hover({ renderer, index }) {
    const positions = [...index.indices];
    if (positions.length) hits.set(renderer, Math.max(...positions));
    else hits.delete(renderer);
    const drawn = panels.flatMap((panel) => panel.plot?.renderers ?? []);
    const under = drawn.filter((one) => one.visible && hits.has(one) && decks[one.tags[0]].cells);
    card.hidden = !under.length;
    if (card.hidden) return;
    fillCard(under.at(-1), tellerOf(under.at(-1), under[0]));
    placeCard();
  }

  function hideCard() {
    hits.clear();
    card.hidden = true;
  }

  function switchLayer(box) {
    for (const renderer of panels.flatMap((panel) => panel.plot?.renderers ?? [])) {
      if (renderer.name === box.dataset.layer) renderer.visible = box.checked;
    }
  }

  async function open() {
    for (const [number, panel] of panels.entries()) {
      const views = await Bokeh.embed.embed_item(panel.item, `panel${number}`);
      panel.plot = views.roots[0].model;
      panel.quickMarks = panel.plot.lod_threshold;
      panel.bar = document.getElementById(`scale${number}`);
      document.getElementById(`panel${number}`).addEventListener("pointerleave", hideCard);
      fit(panel.plot);
    }
    for (const box of document.querySelectorAll("[data-layer]")) {
      box.addEventListener("change", () => switchLayer(box));
      switchLayer(box);
    }
    for (const deck of decks) deck.cells = await Promise.all(deck.columns.map(unpacked));
    document.body.dataset.ready = "yes";
  }

  addEventListener("pointermove", (event) => Object.assign(pointer, { x: event.clientX, y: event.clientY }), true);
  addEventListener("DOMContentLoaded", open);
  return { degrees, fit, hover, moved, moving, panels };
})();
