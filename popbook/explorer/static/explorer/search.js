// A box that finds a place as its name is typed.
"use strict";

popmodel.searchBox = function (input, list, message, places, choose) {
  const fold = (text) => text.normalize("NFKD").replace(/[\p{M}.'’]/gu, "").toLowerCase().trim();
  const entries = places.map((place) => ({
    place,
    name: fold(place.name),
    aliases: place.aliases.map(fold),
  }));
  let matches = [];
  let active = 0;
  let chosen = null;

  /** Lower is better, and -1 is no match. */
  function rank({ name, aliases }, typed) {
    return [
      name === typed,
      aliases.includes(typed),
      name.startsWith(typed),
      name.includes(typed),
      aliases.some((alias) => alias.includes(typed)),
    ].indexOf(true);
  }

  function open(text) {
    const typed = fold(text);
    const found = entries.filter((entry) => rank(entry, typed) >= 0);
    matches = d3.sort(found, (entry) => rank(entry, typed), (entry) => entry.name);
    list.replaceChildren(...matches.map(({ place }, number) => {
      const properties = { id: `${list.id}-${number}`, onclick: () => pick(place) };
      const option = popmodel.element("li", properties, place.name);
      option.setAttribute("role", "option");
      return option;
    }));
    setOpen(matches.length > 0);
    message.textContent = matches.length ? "" : "No place of that name is here.";
    if (matches.length) activate(typed ? 0 : matches.findIndex(({ place }) => place === chosen));
  }

  function setOpen(isOpen) {
    list.hidden = !isOpen;
    input.setAttribute("aria-expanded", isOpen);
    input.removeAttribute("aria-activedescendant");
  }

  function activate(number) {
    active = (number + matches.length) % matches.length;
    [...list.children].forEach((each, n) => each.setAttribute("aria-selected", n === active));
    const option = list.children[active];
    input.setAttribute("aria-activedescendant", option.id);
    list.scrollTop = option.offsetTop - list.clientHeight / 2;
  }

  function close() {
    setOpen(false);
    message.textContent = "";
    input.value = chosen.name;
  }

  function pick(place) {
    chosen = place;
    close();
    input.select();
    choose(place);
  }

  input.addEventListener("focus", () => input.select());
  input.addEventListener("click", () => {
    if (!list.hidden) return;
    input.select();
    open("");
  });
  input.addEventListener("input", () => open(input.value));
  input.addEventListener("blur", close);
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && list.hidden) open("");
    else if (step) activate(active + step);
    else if (event.key === "Enter" && !list.hidden) pick(matches[active].place);
    else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
  });
  list.addEventListener("mousedown", (event) => event.preventDefault()); // or the box would close

  return function show(place) {
    chosen = place;
    close();
  };
};
