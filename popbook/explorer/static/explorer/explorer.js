// The front page's explorer: its controls, its address and its words. places/list.js starts it.
"use strict";

(function () {
  const { drawing, element, tables } = popmodel;
  const FOLDER = new URL("places/", document.currentScript.src);
  const ADDRESS_DELAY = 200; // ms; browsers limit how often the address may change
  const MARKER_WIDTH = 40; // px, of the chosen year's label on the axis
  const part = (name) => document.getElementById(`pm-${name}`);
  const paragraphs = (texts) => texts.map((text) => element("p", {}, text));
  const arrived = new Map(); // each place’s file, as it came
  const loaded = new Map(); // and its numbers

  let contents; // the places and the measures
  let choice; // the place, measure, from, thesis and year that the reader asked for
  let view; // what is on show: the choice, as far as the place's data allow it
  let strayPlace; // a place in the address that this book lacks
  let addressTimer;

  popmodel.placeLoaded = (number, text) => arrived.set(contents.places[number], text);

  popmodel.explore = function (given) {
    contents = given;
    choice = fromAddress();
    const measures = Object.entries(contents.measures);
    part("measure").append(...measures.map(([value, { name }]) => new Option(name, value)));
    part("measure").value = choice.measure;
    part("thesis").checked = choice.thesis;
    listen();
    document.getElementById("explorer").hidden = false;
    document.getElementById("fig-headline")?.closest(".cell").remove(); // the still figure
    show();
  };

  function listen() {
    const search = [part("place"), part("matches"), part("no-match"), contents.places];
    popmodel.searchBox(...search, (place) => change({ place }))(choice.place);
    part("measure").onchange = ({ target }) => change({ measure: target.value });
    part("from").onchange = ({ target }) => change({ from: +target.value });
    part("thesis").onchange = ({ target }) => change({ thesis: target.checked });
    part("year").oninput = ({ target }) => changeYear(+target.value);
    part("download").onclick = download;
    part("frame").onpointermove = part("frame").onpointerdown = point;
    part("frame").onpointerleave = () => (part("tip").hidden = part("cursor").hidden = true);
    popmodel.onResize(document.getElementById("explorer"), show);
  }

  // The address

  function fromAddress() {
    const query = new URLSearchParams(location.search);
    const code = query.get("place");
    const place = contents.places.find((each) => each.code === code) ??
      contents.places.find((each) => each.name === code || each.aliases.includes(code));
    strayPlace = place ? null : code;
    const measure = query.get("measure");
    return {
      place: place ?? contents.places[0],
      measure: Object.hasOwn(contents.measures, measure) ? measure : "total",
      from: parseInt(query.get("from")) || (place ? null : contents.baseYear),
      thesis: query.get("thesis") === "on",
      year: parseInt(query.get("year")) || null,
    };
  }

  function keepInAddress() {
    const kept = { ...choice, place: choice.place.code, thesis: choice.thesis && "on" };
    const query = new URLSearchParams(Object.entries(kept).filter(([, value]) => value));
    clearTimeout(addressTimer);
    const replace = () => history.replaceState(null, "", `?${query}${location.hash}`);
    addressTimer = setTimeout(replace, ADDRESS_DELAY);
  }

  // Choosing

  function change(changes) {
    Object.assign(choice, changes);
    if (choice.from === view?.numbers.latest) choice.from = null; // the latest, wherever we go next
    strayPlace = null;
    keepInAddress();
    show();
  }

  function changeYear(year) {
    choice.year = view.year = year;
    keepInAddress();
    showYear();
  }

  function load(place) {
    const script = element("script", { src: new URL(`${contents.places.indexOf(place)}.js`, FOLDER) });
    script.onload = script.onerror = async () => {
      script.remove();
      if (arrived.has(place)) loaded.set(place, await tables.inflate(arrived.get(place)));
      if (place !== choice.place) return; // the reader has moved on
      if (loaded.has(place)) show();
      else showProblem("Its numbers could not be loaded. Choose it again to try once more.");
    };
    document.head.append(script);
  }

  // Showing

  function show() {
    const numbers = loaded.get(choice.place);
    if (!numbers) return load(choice.place);
    if (numbers.problem) return showProblem(numbers.problem);

    const from = choice.from in numbers.forecasts ? choice.from : numbers.latest;
    const series = tables.series(numbers, choice.measure, from);
    if (!choice.thesis) series.thesis = [];
    const counted = tables.countedPyramids(numbers, contents.ages);
    const future = tables.futurePyramids(numbers, contents.ages, from);
    const years = d3.extent([...Object.values(series).flat(), ...counted], (row) => row.year);
    const opening = from === numbers.latest ? from + contents.opening : series.ours.at(-1)?.year;
    const year = within(years, choice.year ?? opening ?? from);
    const measure = contents.measures[choice.measure];
    view = { place: choice.place, numbers, from, series, counted, future, years, year, measure };

    part("figures").hidden = false;
    showHeading(measure.decimals === null ? `people on ${numbers.date}` : measure.unit);
    showBaseYears();
    showCautions();
    showChart();
    showSources();
    showYear();
  }

  const within = ([first, last], year) => Math.min(Math.max(year, first), last);

  function showHeading(unit) {
    part("title").textContent = `${contents.measures[choice.measure].name}, ${choice.place.name}`;
    part("unit").textContent = unit && unit[0].toUpperCase() + unit.slice(1);
  }

  function showProblem(problem) {
    view = null;
    showHeading("");
    part("figures").hidden = true;
    part("from").replaceChildren();
    part("problems").replaceChildren(...paragraphs([`There is no forecast for this place. ${problem}`]));
  }

  function showBaseYears() {
    const years = Object.keys(view.numbers.forecasts);
    const inputs = () => [...part("from").querySelectorAll("input")];
    // Buttons that are still right are kept, since one of them may have the focus.
    if (`${inputs().map((input) => input.value)}` !== `${years}`) {
      const radio = (value) => element("input", { type: "radio", name: "pm-from", value });
      part("from").replaceChildren(...years.map((year) => element("label", {}, radio(year), year)));
    }
    for (const input of inputs()) input.checked = +input.value === view.from;
  }

  /** The models on show, each under the words for it. */
  function models() {
    const { calibrated, thesis } = view.numbers.forecasts[view.from];
    return [["Our model", calibrated], ...(choice.thesis ? [["The thesis’s model", thesis]] : [])];
  }

  function showCautions() {
    const problems = models().filter(([, model]) => model.problem)
      .map(([name, model]) => `${name} cannot forecast from ${view.from}. ${model.problem}`);
    if (strayPlace) problems.unshift(`This book has no place called “${strayPlace}”.`);
    part("problems").replaceChildren(...paragraphs(problems));
    const warnings = models().flatMap(([, model]) => model.warnings ?? []);
    const caution = (text) => element("p", {}, element("strong", {}, "Caution. "), text);
    part("warnings").replaceChildren(...warnings.map(caution));
  }

  function showChart() {
    const { from, years, measure } = view;
    const title = part("title").textContent;
    const options = { from, years, measure, title, tested: view.numbers.tested, width: part("chart").clientWidth };
    const { svg, legend } = drawing.fanChart(view.series, options);
    view.x = svg.scale("x");
    part("chart").replaceChildren(svg);
    part("legend").replaceChildren(...legend);
    Object.assign(part("year"), { min: years[0], max: years[1] });
  }

  function showSources() {
    const { credit, notes, paths, seed } = view.numbers;
    const { past, ours, un } = view.series;
    const projection = un.length ? " The UN’s projection is that of 2024." : "";
    part("source").textContent =
      `Source: our forecast, from ${paths.toLocaleString("en-GB")} simulated futures, on data from ${credit}.${projection}`;
    const method = [
      `The popmodel package computed every number when the book was built, with the seed ${seed}` +
        `${ours.length ? ` and a horizon of ${ours.length - 1} years` : ""}. ` +
        "The futures are few, to keep the build short. Another seed would move the bands a little. " +
        "The book’s text uses more of them, and its last digits may differ from these.",
      view.from < view.numbers.latest &&
        `This forecast was fitted to the place’s data up to ${view.from}, as since revised. What ` +
        "our model borrows from other countries includes later years, so this test is a kind one.",
      past.some((row) => !row.recorded) &&
        "Between the dots, the past is the UN’s yearly series of 2022, moved to meet the revision " +
        "of 2024. It does not tell men from women, so the pyramid shows the nearest dot’s year.",
      choice.thesis && "The thesis’s model has no migration.",
      ...models().flatMap(([, model]) => model.notes ?? []),
      ...notes,
    ];
    part("notes").replaceChildren(...paragraphs(method.filter(Boolean)));
  }

  function showYear() {
    part("year").value = view.year;
    const x = view.x.apply(view.year);
    part("marker").style.left = `${x}px`;
    for (const label of part("chart").querySelectorAll(".pm-years text")) {
      const isCovered = Math.abs(view.x.apply(+label.textContent) - x) < MARKER_WIDTH;
      label.style.visibility = isCovered ? "hidden" : "";
    }
    part("marker").dataset.year = view.year;
    part("reading").replaceChildren(element("strong", {}, `${view.year}. `), reading(view.year));
    showPyramid();
  }

  function showPyramid() {
    const { year, from, counted, future } = view;
    const inYear = (rows, wanted) => rows.filter((row) => row.year === wanted);
    const nearest = d3.least(counted, (row) => Math.abs(row.year - year)).year;
    let bars = year > from ? inYear(future, year) : [];
    let outline = inYear(counted, nearest === year ? year : from);
    if (!bars.length) [bars, outline] = [inYear(counted, nearest), []];
    const title = bars[0].year === year ? `Ages in ${year}` : `Nearest data: ${nearest}`;
    const width = part("pyramid").clientWidth;
    const { svg, legend } = drawing.pyramid(bars, outline, {
      title,
      width,
      height: part("chart").clientHeight - part("pyramid-title").clientHeight,
      // One scale for all years, so that the eye can follow a cohort.
      widest: d3.max([...counted, ...future], (row) => row.value ?? row.upper) || 1,
    });
    part("pyramid-title").textContent = title;
    part("pyramid").replaceChildren(svg);
    part("pyramid-legend").replaceChildren(...legend);
  }

  // One year in words

  /** Each series' row for a year. A forecast's first year is only its starting point. */
  function rowsIn(year) {
    const find = (rows) => rows.find((row) => row.year === year && (year > view.from || "value" in row));
    return Object.fromEntries(Object.entries(view.series).map(([name, rows]) => [name, find(rows)]));
  }

  const written = (value) => tables.written(value, view.measure);
  const range = (row) => `${written(row.lower)} to ${written(row.upper)}`;

  function reading(year) {
    const { past, ours, without, thesis, un } = rowsIn(year);
    const sentences = [];
    if (ours) {
      sentences.push(`Our median is ${written(ours.median)}, and nine in ten futures lie ` +
        `between ${written(ours.lower)} and ${written(ours.upper)}.`);
    }
    if (thesis) sentences.push(`The thesis’s model gives ${written(thesis.median)} (${range(thesis)}).`);
    if (un) sentences.push(`The UN projects ${written(un.value)}.`);
    if (ours && view.from === view.numbers.latest && view.numbers.knowledge) sentences.push(view.numbers.knowledge);
    if (without) sentences.push(`Without those totals, our median would be ${written(without.median)}.`);
    if (past) {
      const isInside = ours && ours.lower <= past.value && past.value <= ours.upper;
      const verdict = ours ? `, ${isInside ? "inside" : "outside"} our 90% band` : "";
      sentences.push(`The data give ${written(past.value)}${verdict}.`);
    }
    return sentences.join(" ") || "The data have no figure for this year.";
  }

  /** Hovering shows a year's numbers, and pressing or dragging chooses it. */
  function point(event) {
    const frame = part("frame").getBoundingClientRect();
    const year = within(view.years, Math.round(view.x.invert(event.clientX - frame.left)));
    if (event.buttons === 1 && year !== view.year) changeYear(year);

    const { past, ours, thesis, un } = rowsIn(year);
    const line = (series, name, text) => {
      const label = element("span", {}, name);
      label.style.color = drawing.colours[series];
      return element("div", {}, label, element("span", {}, text));
    };
    const lines = [
      past && line("past", "Data", written(past.value)),
      ours && line("ours", "Our median", written(ours.median)),
      ours && line("ours", "90%", range(ours)),
      thesis && line("thesis", "Thesis", written(thesis.median)),
      thesis && line("thesis", "90%", range(thesis)),
      un && line("un", "UN", written(un.value)),
    ];
    const tip = part("tip");
    tip.replaceChildren(element("strong", {}, `${year}`), ...lines.filter(Boolean));
    tip.hidden = part("cursor").hidden = false;
    const x = view.x.apply(year);
    const beside = x > frame.width / 2 ? x - tip.offsetWidth - 10 : x + 10;
    tip.style.left = `${within([0, frame.width - tip.offsetWidth], beside)}px`;
    part("cursor").style.left = `${x}px`;
  }

  function download() {
    const { place, numbers, from } = view;
    const mark = "\ufeff"; // tells a spreadsheet that the file is UTF-8
    const file = new Blob([mark, tables.csv(place, numbers, from, contents)], { type: "text/csv" });
    const name = place.name.match(/[\p{L}\p{M}\p{N}]+/gu)?.join("-").slice(0, 60) ?? "place";
    const link = element("a", { href: URL.createObjectURL(file), download: `popmodel-${name}-${from}.csv` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }
})();
