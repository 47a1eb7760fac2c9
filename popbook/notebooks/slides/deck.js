// Typeset the maths, shrink the type of any slide that is too full, and start the show.

function overflows(sheet) {
  const margin = parseFloat(getComputedStyle(sheet).paddingBottom);
  const last = sheet.lastElementChild;
  const tooTall = last.offsetTop + last.offsetHeight > sheet.offsetTop + sheet.offsetHeight - margin + 1;
  const parts = [...sheet.querySelectorAll(".body, .note")];
  return tooTall || parts.some((part) => part.scrollWidth > part.clientWidth + 1);
}

function fit(sheet) {
  let size = parseFloat(getComputedStyle(sheet).fontSize);
  while (size > 6 && overflows(sheet)) {
    size -= 1;
    sheet.style.fontSize = `${size}px`;
  }
}

window.MathJax = {
  options: { enableMenu: false, ignoreHtmlClass: "reveal", processHtmlClass: "math" },
  svg: { fontCache: "local" },
  startup: {
    async pageReady() {
      await MathJax.startup.defaultPageReady();
      document.querySelectorAll(".sheet").forEach(fit);
      await Reveal.initialize({
        width: 1280,
        height: 720,
        margin: 0.03,
        center: false,
        controlsLayout: "edges",
        hash: true,
        navigationMode: "linear",
        scrollActivationWidth: null,
        slideNumber: "c/t",
        transition: "none",
      });
    },
  },
};
