/* Downloads that save a file, and a sign on whatever scrolls sideways. */
(() => {
  "use strict";

  // Called by the script that the build writes beside each download.
  window.popmodelSave = (name, base64) => {
    const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
    link.download = name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  };

  // A browser ignores a link's "download" on a page that was opened from disk.
  function saveFromDisk(event) {
    event.preventDefault();
    const address = event.currentTarget.href;
    const script = document.createElement("script");
    script.src = `${address}.js`;
    script.onload = () => script.remove();
    script.onerror = () => location.assign(address);
    document.head.append(script);
  }

  function prepareDownloads() {
    document.querySelector(".btn-download-pdf-button")?.removeAttribute("target");
    for (const link of document.querySelectorAll(
      '.btn-download-source-button, .figure-numbers, a[href$="popmodel.pdf"]:not(.external)',
    )) {
      link.download = decodeURIComponent(link.pathname.split("/").pop());
      link.removeAttribute("target");
      if (location.protocol === "file:") link.addEventListener("click", saveFromDisk);
    }
  }

  const SCROLLERS = {
    Equation: "div.math mjx-container",
    Table: ".pst-scrollable-table-container",
    Code: "div.highlight pre",
  };

  // The sign goes before the box, where it is seen even if a table is taller than the screen.
  function watch(box, kind) {
    const sign = document.createElement("div");
    sign.className = "scroll-sign";
    sign.setAttribute("aria-hidden", "true");
    sign.textContent = `${kind} scrolls sideways ↔`;
    const update = () => {
      const scrolls = box.scrollWidth > box.clientWidth + 2;
      box.classList.toggle("scrolls", scrolls);
      if (!scrolls) return sign.remove();
      box.tabIndex = 0;
      if (kind !== "Code" && !sign.isConnected) (box.closest("div.math") ?? box).before(sign);
    };
    const observer = new ResizeObserver(() => requestAnimationFrame(update));
    [box, ...box.children].forEach((element) => observer.observe(element));
  }

  async function markScrollers() {
    await window.MathJax?.startup?.promise;
    for (const [kind, selector] of Object.entries(SCROLLERS)) {
      document.querySelectorAll(`article ${selector}`).forEach((box) => watch(box, kind));
    }
  }

  // The theme leaves the arrows in its side bar without a name.
  function nameArrows() {
    for (const arrow of document.querySelectorAll(".bd-links summary")) {
      arrow.setAttribute("aria-label", "Show or hide the sections");
    }
  }

  document.addEventListener("DOMContentLoaded", nameArrows);
  document.addEventListener("DOMContentLoaded", prepareDownloads);
  window.addEventListener("load", markScrollers);
})();
