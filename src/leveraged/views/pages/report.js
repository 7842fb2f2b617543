"use strict";
// Names come from the user's table, so they enter the page as text and never as markup.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function row(tag, ...cells) {
  const line = element("tr", ...cells.map((cell) => element(tag, cell)));
  line.lastChild.className = "figure";
  return line;
}

function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  return share < 1 && share >= 0.995 ? ">99%" : `${Math.round(100 * share)}%`;
}

// Cut in the middle, since a survey's questions often start alike.
function shortened(name, fits) {
  const letters = [...name];
  let label = name;
  for (let half = Math.min(40, letters.length >> 1); half && !fits(label); half--) {
    label = `${letters.slice(0, half).join("")}…${letters.slice(-half).join("")}`;
  }
  return label;
}

function startMap() {
  const names = data.mapped, count = names.length, levels = atob(data.links);
  const share = (from, to) => levels.charCodeAt(from * count + to) / data.levels;
  const canvas = byId("links"), informer = byId("informer");
  const LINE = 13; // Pixels that a label needs.

  let darkest = 0.05; // Lest mere noise fill the scale.
  for (let at = 0; at < count * count; at++) {
    if (at % (count + 1)) darkest = Math.max(darkest, levels.charCodeAt(at) / data.levels);
  }
  byId("darkest").textContent = `from nothing to ${percent(darkest)}; grey is the question itself`;
  const cells = new ImageData(count, count), picture = element("canvas");
  for (let at = 0; at < count * count; at++) {
    const depth = levels.charCodeAt(at) / data.levels / darkest;
    const blue = [11, 61, 120].map((end) => 255 + (end - 255) * depth);
    cells.data.set([...(at % (count + 1) ? blue : [205, 205, 205]), 255], 4 * at);
  }
  picture.width = picture.height = count;
  picture.getContext("2d").putImageData(cells, 0, 0);

  let left, top, wide, high; // The margins, and the size of a cell.
  function draw() {
    const pen = canvas.getContext("2d"), width = canvas.clientWidth, font = "11px sans-serif";
    pen.font = font;
    const longest = Math.max(...names.map((name) => pen.measureText(name).width));
    const room = Math.min(longest, 0.3 * width);
    left = count <= 60 ? room + 6 : 0;
    wide = Math.min((width - left - 1) / count, 48);
    high = left ? Math.max(wide, LINE) : wide;
    top = left && wide >= LINE - 2 ? left : 0;
    canvas.width = width * devicePixelRatio;
    canvas.height = (top + high * count + 1) * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.imageSmoothingEnabled = wide * devicePixelRatio < 1;
    pen.drawImage(picture, left, top, wide * count, high * count);
    pen.strokeStyle = "#c9d5e3";
    pen.strokeRect(left, top, wide * count, high * count);
    pen.strokeStyle = "#e8853a";
    pen.strokeRect(left, top + high * informer.value, wide * count, high);
    Object.assign(pen, { font, fillStyle: "#1c2430", textBaseline: "middle" });
    for (const [at, name] of left ? names.entries() : []) {
      const label = shortened(name, (text) => pen.measureText(text).width <= room);
      pen.fillText(label, left - 4 - pen.measureText(label).width, top + high * (at + 0.5));
      pen.rotate(-Math.PI / 2);
      if (top) pen.fillText(label, 4 - top, left + wide * (at + 0.5));
      pen.rotate(Math.PI / 2);
    }
  }

  function choose(from) {
    informer.value = from;
    const told = [...names.keys()].filter((to) => to !== from && share(from, to) > 0);
    told.sort((one, other) => share(from, other) - share(from, one));
    const rows = told.slice(0, 10).map((to) => row("td", names[to], percent(share(from, to))));
    byId("informed").replaceChildren(...(told.length ? rows : [row("td", "Next to nothing.", "")]));
    draw();
  }

  function point(event) {
    const from = Math.floor((event.offsetY - top) / high);
    const to = Math.floor((event.offsetX - left) / wide);
    if (from < 0 || from >= count) return;
    if (event.type === "click") choose(from);
    if (to < 0 || to >= count) return;
    byId("cell").textContent =
      `“${names[from]}” clears ${percent(share(from, to))} of the uncertainty about “${names[to]}”.`;
  }

  const options = names.map((name, at) => new Option(name, at));
  informer.append(...options.sort((a, b) => a.text.localeCompare(b.text, "en", { numeric: true })));
  informer.addEventListener("change", () => choose(Number(informer.value)));
  canvas.addEventListener("mousemove", point);
  canvas.addEventListener("click", point);
  addEventListener("resize", draw);
  choose(data.first);
}

function startQuestioner() {
  const start = data.stops[0], path = []; // For each answer given: its text, and where it led.
  const bits = (value) => (value && Math.abs(value) < 0.005 ? "under 0.01" : value.toFixed(2));

  const digits = (value) => (Math.abs(value) < 100 ? value.toPrecision(3) : value.toFixed(0));

  function skip() {
    const stop = path.at(-1)?.stop ?? start;
    path.push({ text: `${data.questions[stop.question]}: don’t know`, stop: data.stops[stop.skip] });
  }

  function ending(stop) {
    if (stop.cut) return "The page holds only the likeliest paths; “leveraged ask” goes on.";
    return stop.remaining ? "The plan ends here." : "No uncertainty is left.";
  }

  function button(question, [answer, chance, next]) {
    const name = data.answers[question][answer];
    const node = element("button", element("span", name), element("small", percent(chance)));
    const text = `${data.questions[question]}: ${name}`;
    node.addEventListener("click", () => move(() => path.push({ text, stop: data.stops[next] })));
    return node;
  }

  function show() {
    const stop = path.at(-1)?.stop ?? start, cleared = start.remaining - stop.remaining;
    byId("heard").replaceChildren(...path.map((step) => element("li", step.text)));
    byId("question").textContent =
      data.texts[stop.question] ?? data.questions[stop.question] ?? ending(stop);
    byId("answers").replaceChildren(...stop.answers.map((answer) => button(stop.question, answer)));
    byId("skip").hidden = stop.skip === null;
    const scores = stop.scores.map(([estimate, low, high], at) =>
      row("td", data.scores[at], digits(estimate), `${digits(low)} to ${digits(high)}`));
    if (scores.length) scores.unshift(row("th", "Score so far", "Estimate", "90% interval"));
    byId("scores").replaceChildren(...scores);
    byId("cleared").style.width = `${Math.max(0, (100 * cleared) / start.remaining || 0)}%`;
    byId("bits").textContent = path.length
      ? `${bits(stop.received)} bits told, ${bits(cleared)} cleared, ${bits(stop.remaining)} left.`
      : `${bits(stop.remaining)} bits are uncertain.`;
    const more = stop.row_count - stop.rows.length;
    byId("rows").textContent = path.length && stop.row_count
      ? `Rows that fit: ${stop.rows.join(", ")}${more ? ` and ${more} more` : ""}.`
      : "";
    const predictions = stop.predictions.map(([question, answer, chance]) =>
      row("td", data.questions[question], data.answers[question][answer], percent(chance)));
    if (predictions.length) predictions.unshift(row("th", "Learned most about", "Guess", "Chance"));
    byId("predictions").replaceChildren(...predictions);
    byId("back").disabled = byId("restart").disabled = !path.length;
  }

  function move(change) {
    change();
    show();
    byId("question").focus(); // The button that had the focus is gone.
  }

  byId("skip").addEventListener("click", () => move(skip));
  byId("back").addEventListener("click", () => move(() => path.pop()));
  byId("restart").addEventListener("click", () => move(() => path.splice(0)));
  show();
}

function startForm() {
  byId("print")?.addEventListener("click", () => {
    document.body.classList.add("form-only");
    print();
  });
  addEventListener("afterprint", () => document.body.classList.remove("form-only"));
}

startForm();
startMap();
startQuestioner();
