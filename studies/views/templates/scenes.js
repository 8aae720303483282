// Replaces each still picture by one to turn and zoom. Without WebGL, and on paper, the still picture stays.
async function unpacked(element) {
  const bytes = Uint8Array.from(atob(element.textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

let plotly;
async function loadPlotly() {
  const script = document.createElement("script");
  script.textContent = await unpacked(document.getElementById("plotly-js"));
  document.head.append(script);
}

async function show(figure) {
  await (plotly ??= loadPlotly());
  const scene = JSON.parse(await unpacked(figure.querySelector("script")));
  figure.classList.add("live");
  await Plotly.newPlot(figure.querySelector(".turnable"), scene);
  figure.classList.add("drawn");
}

// A browser allows only a few WebGL contexts, so one that has left the screen is given back.
function hide(figure) {
  if (!figure.classList.contains("drawn")) return;
  Plotly.purge(figure.querySelector(".turnable"));
  figure.classList.remove("drawn");
}

const MOST_LIVE = 4;
const shown = [];
if (window.DecompressionStream && document.createElement("canvas").getContext("webgl")) {
  const observer = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      if (!isIntersecting || shown.includes(target)) continue;
      if (shown.push(target) > MOST_LIVE) hide(shown.shift());
      show(target).catch(() => target.classList.remove("live"));
    }
  }, { rootMargin: "300px" });
  for (const figure of document.querySelectorAll("figure.scene")) observer.observe(figure);
}
