// Adds pan and zoom, details and highlighting to a page that is complete without them.
// Users' text is only ever moved with textContent.
"use strict";
(() => {
  const LEAST_ZOOM = 0.7, MOST_ZOOM = 1000, ZOOM_STEP = 1.6;
  const WHEEL_RATE = 0.002, WHEEL_LINE = 30; // zoom for each pixel scrolled; pixels in a line
  const KEY_STEP = 60, DRAG_FROM = 4, MOUSE_REACH = 8, FINGER_REACH = 18, TIP_GAP = 18; // pixels
  const SCALE_BAR = 120; // pixels, at most
  const TILE = 256, DEEPEST_TILES = 19, MOST_TILES = 120, TILE_DELAY = 200; // the last in ms

  const page = document.querySelector(".locplugins");
  const all = (selector, root = page) => [...root.querySelectorAll(selector)];
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

  // A mark or a chart's point, with its position as fractions of its picture.
  function pointOf(element) {
    const part = (axis) =>
      parseFloat(element.getAttribute(axis) ?? element.getAttribute("c" + axis)) / 100;
    return {
      x: part("x"),
      y: part("y"),
      radius: Number(element.getAttribute("r") ?? 7),
      text: element.querySelector("title").textContent,
      place: element.dataset.place,
      layer: element.parentNode.dataset.layer,
    };
  }

  // The point nearest to an event. Of two that it is on, the later is on top, and wins.
  function nearest(points, box, event, reach) {
    let found = null;
    for (const point of points) {
      const apart = Math.hypot(
        box.left + point.x * box.width - event.clientX,
        box.top + point.y * box.height - event.clientY,
      );
      const gap = Math.max(apart - point.radius, 0);
      if (gap <= reach) [found, reach] = [point, gap];
    }
    return found;
  }

  function putRing(ring, point) {
    ring.hidden = !point;
    if (point) Object.assign(ring.style, { left: `${100 * point.x}%`, top: `${100 * point.y}%` });
  }

  // Which point of the world is in the middle of the view, and how far the world is enlarged.
  class Camera {
    constructor(form) {
      this.form = form;
      this.view = form.querySelector(".view");
      this.world = form.querySelector(".world");
      this.listeners = [];
      this.home();
      new ResizeObserver(() => this.moveTo(this.x, this.y)).observe(this.view);
    }

    home() {
      this.moveTo(0.5, 0.5, 1);
    }

    moveTo(x, y, zoom = this.zoom) {
      Object.assign(this, { x: clamp(x, 0, 1), y: clamp(y, 0, 1), zoom });
      this.world.style.width = `calc(${zoom} * var(--fit))`;
      this.world.style.transform = `translate(${-100 * this.x}%, ${-100 * this.y}%)`;
      this.view.classList.toggle("zoomed", zoom > 1);
      this.side = this.world.getBoundingClientRect().width || 1;
      this.drawScale();
      for (const listener of this.listeners) listener();
    }

    // Enlarges around a point of the screen, and then moves by so many pixels.
    change({ factor = 1, around, dx = 0, dy = 0 }) {
      const box = this.view.getBoundingClientRect();
      const zoom = clamp(this.zoom * factor, LEAST_ZOOM, MOST_ZOOM);
      const side = (this.side * zoom) / this.zoom;
      const kept = 1 / this.side - 1 / side;
      const right = around ? around.clientX - box.left - box.width / 2 : 0;
      const down = around ? around.clientY - box.top - box.height / 2 : 0;
      this.moveTo(this.x + right * kept - dx / side, this.y + down * kept - dy / side, zoom);
    }

    inView(point) {
      return [
        this.view.clientWidth / 2 + (point.x - this.x) * this.side,
        this.view.clientHeight / 2 + (point.y - this.y) * this.side,
      ];
    }

    sees(point) {
      const [x, y] = this.inView(point);
      return x >= 0 && y >= 0 && x <= this.view.clientWidth && y <= this.view.clientHeight;
    }

    drawScale() {
      const { side, unit } = this.form.dataset;
      const most = (Math.min(SCALE_BAR, this.view.clientWidth / 4) / this.side) * side || 1;
      const power = 10 ** Math.floor(Math.log10(most));
      const length = power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
      const [figure, name] = unit === "km" && length < 1 ? [1000 * length, "m"] : [length, unit];
      const bar = this.form.querySelector(".scale");
      bar.style.setProperty("--length", (length / side) * this.zoom);
      bar.textContent = `${figure.toLocaleString("en", { maximumSignificantDigits: 1 })} ${name}`;
    }
  }

  // Lights up one place: a ring and its details on the map, and its rows in the tables.
  class Spotlight {
    constructor(camera) {
      this.camera = camera;
      this.marks = all(".marks > g > *", camera.form).map(pointOf);
      this.places = new Map(this.marks.filter((it) => it.place).map((it) => [it.place, it]));
      this.rows = all("tr[data-place]");
      this.chosen = this.lit = null; // what is chosen stays lit once the pointer has left
      camera.listeners.push(() => this.light(this.lit));
    }

    under(event) {
      const switches = this.camera.form.elements;
      const hidden = new Set([...switches].filter((it) => !it.checked).map((it) => it.name));
      const shown = this.marks.filter((mark) => !mark.layer || !hidden.has(mark.layer));
      const reach = event.pointerType === "touch" ? FINGER_REACH : MOUSE_REACH;
      return nearest(shown, this.camera.world.getBoundingClientRect(), event, reach);
    }

    hover(mark) {
      this.light(mark ?? this.chosen);
    }

    choose(mark) {
      this.chosen = mark ?? null;
      if (mark && !this.camera.sees(mark)) this.camera.moveTo(mark.x, mark.y);
      this.light(this.chosen);
    }

    light(mark) {
      const { form, view } = this.camera;
      const tip = form.querySelector(".tip");
      this.lit = mark;
      for (const row of this.rows) row.classList.toggle("lit", row.dataset.place === mark?.place);
      putRing(form.querySelector(".ring"), mark);
      tip.hidden = !mark || !this.camera.sees(mark);
      if (tip.hidden) return;
      if (tip.textContent !== mark.text) tip.textContent = mark.text;
      const [x, y] = this.camera.inView(mark);
      const above = y - TIP_GAP - tip.offsetHeight;
      tip.style.left = `${clamp(x - tip.offsetWidth / 2, 2, view.clientWidth - tip.offsetWidth - 2)}px`;
      tip.style.top = `${above >= 0 ? above : y + TIP_GAP}px`;
    }
  }

  function followPointers(camera, spotlight) {
    const { view } = camera;
    const pressed = new Map();
    let travelled = 0;
    const grip = () => {
      const [first, second = first] = pressed.values();
      return {
        clientX: (first.clientX + second.clientX) / 2,
        clientY: (first.clientY + second.clientY) / 2,
        spread: Math.hypot(first.clientX - second.clientX, first.clientY - second.clientY),
      };
    };
    view.addEventListener("pointerdown", (event) => {
      if (event.button || event.target.closest("button")) return;
      view.setPointerCapture(event.pointerId);
      travelled = pressed.size ? Infinity : 0;
      pressed.set(event.pointerId, event);
    });
    view.addEventListener("pointermove", (event) => {
      if (!pressed.has(event.pointerId)) return spotlight.hover(spotlight.under(event));
      const before = grip();
      pressed.set(event.pointerId, event);
      const after = grip();
      const [dx, dy] = [after.clientX - before.clientX, after.clientY - before.clientY];
      travelled += Math.hypot(dx, dy);
      camera.change({ factor: after.spread / before.spread || 1, around: before, dx, dy });
    });
    view.addEventListener("pointerup", (event) => {
      const tapped = pressed.delete(event.pointerId) && travelled < DRAG_FROM;
      if (tapped) spotlight.choose(spotlight.under(event));
    });
    view.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
    view.addEventListener("pointerleave", () => spotlight.hover(null));
    view.addEventListener("dblclick", (event) => {
      if (!event.target.closest("button")) camera.change({ factor: ZOOM_STEP, around: event });
    });
    const onWheel = (event) => {
      // Once the whole market shows, the wheel scrolls the page on.
      if (event.deltaY >= 0 && camera.zoom <= 1 && !event.ctrlKey) return;
      event.preventDefault();
      const factor = Math.exp(-WHEEL_RATE * event.deltaY * (event.deltaMode ? WHEEL_LINE : 1));
      camera.change({ factor: Math.max(factor, Math.min(1 / camera.zoom, 1)), around: event });
    };
    view.addEventListener("wheel", onWheel, { passive: false });
  }

  function followKeys(camera, spotlight) {
    const buttons = {
      in: () => camera.change({ factor: ZOOM_STEP }),
      out: () => camera.change({ factor: 1 / ZOOM_STEP }),
      home: () => camera.home(),
    };
    const keys = {
      "+": buttons.in,
      "=": buttons.in,
      "-": buttons.out,
      0: buttons.home,
      ArrowLeft: () => camera.change({ dx: KEY_STEP }),
      ArrowRight: () => camera.change({ dx: -KEY_STEP }),
      ArrowUp: () => camera.change({ dy: KEY_STEP }),
      ArrowDown: () => camera.change({ dy: -KEY_STEP }),
      Escape: () => spotlight.choose(null),
    };
    for (const button of all(".zoom button")) button.addEventListener("click", buttons[button.value]);
    camera.view.tabIndex = 0;
    camera.view.addEventListener("keydown", (event) => {
      if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    });
  }

  function followRows(camera, spotlight) {
    for (const row of spotlight.rows) {
      const mark = spotlight.places.get(row.dataset.place);
      const choose = () => {
        spotlight.choose(mark);
        const { top, bottom } = camera.form.querySelector(".ring").getBoundingClientRect();
        if (top < 0 || bottom > innerHeight) camera.view.scrollIntoView({ block: "nearest" });
      };
      row.tabIndex = 0;
      for (const type of ["pointerenter", "focus"]) row.addEventListener(type, () => spotlight.hover(mark));
      for (const type of ["pointerleave", "blur"]) row.addEventListener(type, () => spotlight.hover(null));
      row.addEventListener("click", choose);
      row.addEventListener("keydown", (event) => event.key === "Enter" && choose());
    }
  }

  // Choosing a point of a front shows its site. Without a map, it is still described.
  function followFront(chart, spotlight) {
    const elements = all("circle[data-place]", chart);
    const points = elements.map((element) => ({ ...pointOf(element), radius: 0 }));
    const [plot, slider] = [chart.querySelector(".plot"), chart.querySelector("input")];
    const describe = (at) => {
      slider.value = at;
      slider.setAttribute("aria-valuetext", points[at].text);
      chart.querySelector("output").textContent = points[at].text;
      putRing(chart.querySelector(".ring"), points[at]);
    };
    const choose = (at) => {
      describe(at);
      spotlight?.choose(spotlight.places.get(points[at].place));
    };
    const onPointer = (event) => {
      if (!event.buttons) return;
      choose(points.indexOf(nearest(points, plot.getBoundingClientRect(), event, Infinity)));
    };
    describe(Math.max(elements.findIndex((element) => "start" in element.dataset), 0));
    for (const type of ["pointerdown", "pointermove"]) plot.addEventListener(type, onPointer);
    slider.addEventListener("input", () => choose(slider.valueAsNumber));
  }

  // Tiles are asked for only while the reader has the street background turned on.
  function offerStreets(camera) {
    const { form, view } = camera;
    const fit = JSON.parse(form.dataset.streets);
    const layer = form.querySelector(".streets");
    const units = layer.ownerSVGElement.viewBox.baseVal.width;
    const failure = form.querySelector(".failure");
    const series = (terms, x) => terms.reduceRight((sum, term) => sum * x + term, 0);
    const apply = (pair, x, y) => pair.map((rows) => series(rows.map((row) => series(row, y)), x));
    const toWorld = (x, y) =>
      apply(fit.toWorld, ...[x, y].map((part) => clamp(part - 0.5, -fit.reach, fit.reach))).map(
        (part, axis) => fit.middle[axis] + fit.span * part,
      );
    const toMap = (x, y) =>
      apply(fit.toMap, (x - fit.middle[0]) / fit.span, (y - fit.middle[1]) / fit.span).map(
        (part) => (part + 0.5) * units,
      );

    function* tilesInView() {
      const [across, down] = [view.clientWidth, view.clientHeight].map((it) => it / 2 / camera.side);
      const corners = [-1, 0, 1].flatMap((i) =>
        [-1, 1].map((j) => toWorld(camera.x + i * across, camera.y + j * down)),
      );
      const z = clamp(Math.round(Math.log2(camera.side / fit.span / TILE)), 0, DEEPEST_TILES);
      const [xs, ys] = [0, 1].map((axis) => corners.map((it) => Math.floor(it[axis] * 2 ** z)));
      for (let y = Math.min(...ys); y <= Math.max(...ys); y++) {
        for (let x = Math.min(...xs); x <= Math.max(...xs); x++) yield [x, y, z];
      }
    }

    function tile(address, x, y, z) {
      const image = document.createElementNS(layer.namespaceURI, "image");
      const corner = (i, j) => toMap((x + i) / 2 ** z, (y + j) / 2 ** z);
      const [origin, right, below] = [corner(0, 0), corner(1, 0), corner(0, 1)];
      const steps = [right, below].flatMap((it) => it.map((part, axis) => (part - origin[axis]) / TILE));
      // A little overlap hides the seams.
      for (const size of ["width", "height"]) image.setAttribute(size, TILE + 0.5);
      image.setAttribute("transform", `matrix(${[...steps, ...origin]})`);
      image.addEventListener("error", () => (failure.hidden = !form.elements.streets.checked));
      image.addEventListener("load", () => (failure.hidden = true));
      image.setAttribute("href", address);
      return image;
    }

    function draw() {
      const on = form.elements.streets.checked;
      const kept = new Map([...layer.children].map((it) => [it.getAttribute("href"), it]));
      const images = (on ? [...tilesInView()] : []).slice(0, MOST_TILES).map(([x, y, z]) => {
        const parts = { x: (x + 2 ** z) % 2 ** z, y, z };
        const address = form.elements.tiles.value.replace(/\{([xyz])\}/g, (_, name) => parts[name]);
        return kept.get(address) ?? tile(address, x, y, z);
      });
      for (const image of kept.values()) if (!images.includes(image)) image.remove();
      layer.append(...images.filter((image) => !image.isConnected));
      form.querySelector(".credit").hidden = !on;
      failure.hidden ||= !on;
    }

    let timer;
    form.elements.streets.checked = false; // whatever the browser remembers
    for (const name of ["streets", "tiles"]) form.elements[name].addEventListener("change", draw);
    camera.listeners.push(() => {
      clearTimeout(timer);
      timer = setTimeout(draw, TILE_DELAY);
    });
  }

  page.classList.add("live");
  const form = page.querySelector(".map");
  let spotlight = null;
  if (form) {
    const camera = new Camera(form);
    spotlight = new Spotlight(camera);
    for (const follow of [followPointers, followKeys, followRows]) follow(camera, spotlight);
    if (form.dataset.streets) offerStreets(camera);
    form.addEventListener("submit", (event) => event.preventDefault());
  }
  for (const chart of all(".choosable")) followFront(chart, spotlight);
})();
