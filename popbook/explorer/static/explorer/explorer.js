// The front page's explorer: its controls, its address and its words. places/list.js starts it.
"use strict";

(function () {
  const { drawing, element, tables } = popmodel;
  const FOLDER = new URL("places/", document.currentScript.src);
  const ADDRESS_DELAY = 200; // ms; browsers limit how often the address may change
  const MARKER_WIDTH = 40; // px, of the chosen year's label on the axis
  const DRAG = 10; // px that a finger moves sideways before it is taken to choose a year
  const explorer = document.getElementById("explorer");
  const question = document.querySelector(".bd-article h1 + p");
  const part = (name) => document.getElementById(`pm-${name}`);
  const paragraphs = (texts) => texts.map((text) => element("p", {}, text));
  const arrived = new Map(); // each place’s file, as it came
  const loaded = new Map(); // and its numbers
  const loading = new Set();

  let contents; // the places and the measures
  let choice; // the place, measure, from, thesis and year that the reader asked for
  let view; // what is on show: the choice, as far as the place's data allow it
  let strayPlace; // a place in the address that this book lacks
  let addressTimer;
  let showInBox; // puts a place's name in the search box
  let finger; // where a touch on the chart began, and whether it has become a drag
  let age = 20; // the pyramid's chosen group

  popmodel.placeLoaded = (number, text) => arrived.set(contents.places[number], text);

  popmodel.explore = function (given) {
    contents = given;
    const measures = Object.entries(contents.measures);
    part("measure").append(...measures.map(([value, { name }]) => new Option(name, value)));
    listen();
    explorer.hidden = false;
    document.getElementById("fig-headline")?.closest(".cell").remove(); // the still figure
    followAddress();
    openAtExplorer();
  };

  function listen() {
    const search = [part("place"), part("matches"), part("no-match"), contents.places];
    showInBox = popmodel.searchBox(...search, (place) => change({ place }));
    part("measure").onchange = ({ target }) => change({ measure: target.value });
    part("from").onchange = ({ target }) => change({ from: +target.value });
    part("thesis").onchange = ({ target }) => change({ thesis: target.checked });
    part("year").oninput = ({ target }) => changeYear(+target.value);
    part("download").onclick = download;
    part("retry").onclick = show;
    part("frame").onpointermove = part("frame").onpointerdown = part("frame").onpointerup =
      (event) => (event.pointerType === "mouse" ? point(event) : touch(event));
    part("frame").onpointerleave = () => (part("tip").hidden = part("cursor").hidden = true);
    part("frame").onpointercancel = () => (finger = null);
    part("age").oninput = ({ target }) => changeAge(+target.value);
    part("pyramid").onclick = ({ clientY }) =>
      changeAge(view.ageAt(clientY - part("pyramid").getBoundingClientRect().top));
    addEventListener("popstate", followAddress);
    popmodel.onResize(explorer, show);
  }

  // The address

  function followAddress() {
    clearTimeout(addressTimer);
    addressTimer = null;
    choice = fromAddress();
    showInBox(choice.place);
    part("measure").value = choice.measure;
    part("thesis").checked = choice.thesis;
    show();
  }

  /** A link that names a place is to the explorer, whatever section its sender last went to. */
  function openAtExplorer() {
    const isLink = performance.getEntriesByType("navigation")[0]?.type === "navigate";
    if (!isLink || !location.hash || !new URLSearchParams(location.search).has("place")) return;
    history.replaceState(null, "", location.search);
    const toTop = () => scrollTo({ top: 0, behavior: "instant" });
    toTop();
    addEventListener("load", toTop);
  }

  function placeCalled(text) {
    const isSame = (name) => popmodel.fold(name) === popmodel.fold(text);
    return contents.places.find((each) => each.code === text) ??
      contents.places.find((each) => each.name === text) ??
      contents.places.find((each) => [each.name, ...each.aliases].some(isSame));
  }

  function fromAddress() {
    const query = new URLSearchParams(location.search);
    const code = query.get("place");
    const place = code ? placeCalled(code) : undefined;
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

  function address() {
    const kept = { ...choice, place: choice.place.code, thesis: choice.thesis && "on" };
    return `?${new URLSearchParams(Object.entries(kept).filter(([, value]) => value))}`;
  }

  function keepInAddress() {
    clearTimeout(addressTimer);
    addressTimer = null;
    history.replaceState(null, "", address());
  }

  // Choosing

  /** Each such change is a step that Back undoes. A change of year is not. */
  function change(changes) {
    if (addressTimer) keepInAddress();
    Object.assign(choice, changes);
    if (choice.from === view?.numbers.latest) choice.from = null; // the latest, wherever we go next
    strayPlace = null;
    if (address() !== location.search) history.pushState(null, "", address());
    show();
  }

  function changeYear(year) {
    choice.year = view.year = year;
    clearTimeout(addressTimer);
    addressTimer = setTimeout(keepInAddress, ADDRESS_DELAY);
    showYear();
  }

  function changeAge(chosen) {
    age = 5 * Math.floor(chosen / 5);
    showPyramid();
  }

  function load(place) {
    if (loading.has(place)) return;
    loading.add(place);
    const script = element("script", { src: new URL(`${contents.places.indexOf(place)}.js`, FOLDER) });
    script.onload = script.onerror = async () => {
      script.remove();
      try {
        loaded.set(place, await tables.inflate(arrived.get(place)));
      } catch {
        arrived.delete(place); // it did not come, or came damaged
      }
      loading.delete(place);
      if (place !== choice.place) return; // the reader has moved on
      if (loaded.has(place)) return show();
      showProblem(`The numbers for ${place.name} could not be loaded. Check the connection.`);
      part("retry").hidden = false;
    };
    document.head.append(script);
  }

  // Showing

  function show() {
    const numbers = loaded.get(choice.place);
    part("retry").hidden = true;
    if (!numbers) return showLoading();
    if (numbers.problem) return showProblem(`There is no forecast for this place. ${numbers.problem}`);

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

    explorer.setAttribute("aria-busy", false);
    part("figures").hidden = false;
    showHeading(measure.decimals === null ? `people on ${numbers.date}` : measure.unit);
    showBaseYears();
    showCautions();
    showChart();
    showSources();
    makeRoomForReading();
    showYear();
  }

  const within = ([first, last], year) => Math.min(Math.max(year, first), last);

  function showHeading(unit) {
    part("title").textContent = `${contents.measures[choice.measure].name}, ${choice.place.name}`;
    part("unit").textContent = unit && unit[0].toUpperCase() + unit.slice(1);
  }

  function showLoading() {
    explorer.setAttribute("aria-busy", true);
    part("title").textContent = `Loading ${choice.place.name}…`;
    part("problems").replaceChildren();
    showQuestion();
    load(choice.place);
  }

  /** The page's opening question is about the place on show. */
  function showQuestion(year) {
    const when = year ? `in ${year}` : "in the future";
    question?.replaceChildren(`How many people will live in ${choice.place.name} ${when}, and how sure can anyone be?`);
  }

  /** The chart must not move under a finger as the words above it change. */
  function makeRoomForReading() {
    const box = part("reading");
    const texts = d3.range(view.years[0], view.years[1] + 1).map((year) => `${year}. ${reading(year)}`);
    box.style.minHeight = "";
    box.textContent = `${d3.greatest(texts, (text) => text.length)} and a margin`;
    box.style.minHeight = `${box.offsetHeight}px`;
  }

  function showProblem(problem) {
    view = null;
    explorer.setAttribute("aria-busy", false);
    showQuestion();
    showHeading("");
    part("figures").hidden = true;
    part("from").replaceChildren();
    part("problems").replaceChildren(...paragraphs([problem]));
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
    const { quoted } = view.numbers.forecasts[view.from].calibrated;
    const count = (number) => number.toLocaleString("en-GB");
    const futures = quoted
      ? `${count(quoted.paths)} simulated futures up to ${quoted.end} and ${count(paths)} beyond`
      : `${count(paths)} simulated futures`;
    part("source").textContent = `Source: our forecast, from ${futures}, on data from ${credit}.${projection}`;
    const method = [
      `The popmodel package computed every number when the book was built, with the seed ${seed}` +
        `${ours.length ? ` and a horizon of ${ours.length - 1} years` : ""}. ` +
        `The ${count(paths)} futures come in pairs with opposite shocks, which steadies the median. ` +
        "Another seed would move the bands more, most of all in the furthest years.",
      quoted && `Up to ${quoted.end} our forecast is that of the book’s text. Later years come from ` +
        `${count(paths)} futures, scaled to meet it. The pyramid and the thesis’s model use ${count(paths)} throughout.`,
      view.from < view.numbers.latest &&
        `This forecast was fitted to the place’s data up to ${view.from}, as since revised. What ` +
        "our model borrows from other countries includes later years, so this test is a kind one.",
      past.some((row) => !row.recorded) &&
        "Between the dots, the past is the UN’s yearly series of 2022, moved to meet the revision " +
        "of 2024. It does not tell men from women, so the pyramid shows the nearest dot’s year.",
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
    part("context").textContent = context(view.year);
    const { latest } = view.numbers;
    showQuestion(view.year > latest ? view.year : latest + contents.opening);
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
    const oldest = d3.max(bars, (row) => row.age);
    age = within([0, oldest], age);
    const { svg, legend } = drawing.pyramid(bars, outline, {
      title,
      width,
      age,
      height: part("chart").clientHeight - part("pyramid-title").clientHeight,
      // One scale for all years, so that the eye can follow a cohort.
      widest: d3.max([...counted, ...future], (row) => row.value ?? row.upper) || 1,
    });
    part("pyramid-title").textContent = title;
    part("pyramid").replaceChildren(svg);
    part("pyramid-legend").replaceChildren(...legend);
    view.ageAt = svg.scale("y").invert;
    Object.assign(part("age"), { max: oldest, value: age });
    const group = d3.sort(bars.filter((row) => row.age === age), (row) => row.sex !== "male");
    part("age").setAttribute("aria-valuetext", group[0].label);
    part("age-reading").replaceChildren(...paragraphs(group.map(drawing.ageInWords)));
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
    const { past, ours, thesis, un } = rowsIn(year);
    const sentences = [];
    if (ours) {
      sentences.push(`Our median is ${written(ours.median)}, and nine in ten futures lie ` +
        `between ${written(ours.lower)} and ${written(ours.upper)}.`);
    }
    if (thesis) sentences.push(`The thesis’s model gives ${written(thesis.median)} (${range(thesis)}).`);
    if (un) sentences.push(`The UN projects ${written(un.value)}.`);
    if (past) sentences.push(`The data give ${written(past.value)}.`, ...verdicts(past.value, ours, thesis));
    return sentences.join(" ") || "The data have no figure for this year.";
  }

  /** Both models are judged by what happened, in the same words. */
  function verdicts(value, ours, thesis) {
    const judged = [["our", ours], ["the thesis’s", thesis]].filter(([, row]) => row && row.median !== null);
    if (!judged.length) return [];
    const side = (row) => (row.lower <= value && value <= row.upper ? "inside" : "outside");
    const bands = `That is ${judged.map(([whose, row]) => `${side(row)} ${whose} 90% band`).join(" and ")}.`;
    if (judged.length === 1) return [bands];
    if (written(ours.median) === written(thesis.median)) return [bands, "The medians were equally near."];
    const isOursNearer = Math.abs(ours.median - value) < Math.abs(thesis.median - value);
    return [bands, `${isOursNearer ? "Our" : "The thesis’s"} median was nearer.`];
  }

  /** What the forecast knew, and why the UN's line may be missing. */
  function context(year) {
    const { ours, without } = rowsIn(year);
    const { latest, knowledge, un } = view.numbers;
    if (view.from !== latest) {
      const hadLine = choice.measure === "total" && Object.keys(un).length > 0;
      return hadLine ? `The UN’s projection is left out: made in 2024, it knew what happened after ${view.from}.` : "";
    }
    const otherwise = without && `Without those totals, our median for ${year} would be ${written(without.median)}.`;
    return [ours && knowledge, otherwise].filter(Boolean).join(" ");
  }

  function yearAt({ clientX }) {
    const x = clientX - part("frame").getBoundingClientRect().left;
    return within(view.years, Math.round(view.x.invert(x)));
  }

  /** A tap or a sideways drag chooses a year. A scroll does not: the browser cancels its pointer. */
  function touch(event) {
    if (event.type === "pointerdown") finger = { x: event.clientX, y: event.clientY, isDragging: false };
    if (!finger) return; // a pen, hovering
    const [across, down] = [Math.abs(event.clientX - finger.x), Math.abs(event.clientY - finger.y)];
    finger.isDragging ||= across > DRAG && across > down;
    const isTap = event.type === "pointerup" && down <= DRAG;
    if ((finger.isDragging || isTap) && yearAt(event) !== view.year) changeYear(yearAt(event));
    if (event.type === "pointerup") finger = null;
  }

  /** Hovering shows a year's numbers, and pressing or dragging chooses it. */
  function point(event) {
    const frame = part("frame").getBoundingClientRect();
    const year = yearAt(event);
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
