// The sums of stackup.linear.LinearModel. `h` holds the drawing's half-widths.
const sum = (terms) => terms.reduce((total, term) => total + term, 0);
const original = model.tolerances.map((tolerance) => tolerance.halfWidth);

function widths(h) {
  const slope = (arm) => Math.sqrt(sum(arm.map(([t, weight]) => weight * h[t] ** 2)));
  const tilts = model.tilts.map((arms) => (Math.atan(Math.min(...arms.map(slope))) * 180) / Math.PI);
  const mean = [...h, ...tilts];
  const variances = mean.map(() => 0);
  for (const [zone, size, fraction, variance] of model.bonus) { // a joint's float follows two sizes
    mean[zone] += fraction * h[size];
    variances[zone] += variance * h[size] ** 2;
  }
  return { mean, rms: mean.map((width, c) => Math.sqrt(width ** 2 + variances[c])) };
}

// As stackup.results.records.SampledLength.cpk.
function lengthCpk(length, mean, sigma) {
  if (!length.tail || !sigma || length.limit === null) return null;
  const growth = Math.hypot(mean - length.pole, sigma) / Math.hypot(length.centre, length.sigma);
  return (length.limit - growth * length.median) / ((length.tail * sigma) / length.sigma);
}

function estimate(requirement, now, before) {
  const parts = new Map(requirement.spread.map(([c, spread]) => [c, (spread * now.rms[c]) ** 2]));
  const apart = sum([...parts.values()]);
  const together = sum(requirement.covariance.map(([a, b, covariance]) => covariance * now.rms[a] * now.rms[b]));
  const sigma = Math.sqrt(Math.max(apart + together, 0));
  const shares = [...parts].filter(([, part]) => part).map(([c, part]) => [c, part / apart]);
  const mean = requirement.mean + sum(requirement.drift.map(([c, drift]) => drift * (now.mean[c] - before.mean[c])));
  if (requirement.length) return { sigma, cpk: lengthCpk(requirement.length, mean, sigma), shares };
  const margins = [];
  // The length of a vector can only grow, so it is held to one limit.
  if (requirement.upper !== null && requirement.sense >= 0) margins.push(requirement.upper - mean);
  if (requirement.lower !== null && requirement.sense <= 0) margins.push(mean - requirement.lower);
  return { sigma, cpk: margins.length && sigma ? Math.min(...margins) / (3 * sigma) : null, shares };
}

const root = document.getElementById("what-if");
const chosen = root.querySelector("select");
const figures = (value) => String(Number(value.toPrecision(5)));
const capability = (cpk) => (cpk === null ? "–" : cpk.toFixed(2));

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
const cell = (...content) => element("td", {}, ...content);
const number = (content) => element("td", { className: "number" }, content);
const fill = (table, rows) =>
  root.querySelector(`${table} tbody`).replaceChildren(...rows.map((cells) => element("tr", {}, ...cells)));

const scales = model.tolerances.map(({ isZone }) => (isZone ? 2 : 1)); // a zone is written whole
const inputs = model.tolerances.map(({ name, halfWidth }, t) =>
  element("input", { type: "number", min: 0, step: "any", required: true, defaultValue: figures(scales[t] * halfWidth), name, ariaLabel: name }),
);

function update() {
  const edited = inputs.map((input) => input.value !== input.defaultValue && input.checkValidity());
  inputs.forEach((input, t) => input.classList.toggle("changed", edited[t]));
  const before = widths(original);
  const now = widths(inputs.map((input, t) => (edited[t] ? input.valueAsNumber / scales[t] : original[t])));
  fill(".outcome", model.requirements.map((requirement) => {
    const [was, is] = [before, now].map((state) => estimate(requirement, state, before));
    const met = is.cpk >= requirement.target;
    const mark = is.cpk === null ? "–" : element("span", { className: `verdict ${met ? "pass" : "fail"}` }, met ? "met" : "missed");
    const values = [figures(3 * was.sigma), figures(3 * is.sigma), capability(was.cpk), capability(is.cpk), capability(requirement.target)];
    return [cell(requirement.name), cell(requirement.unit), ...values.map(number), cell(mark)];
  }));
  const { shares } = estimate(model.requirements[chosen.selectedIndex], now, before);
  fill(".ranking", shares.sort((a, b) => b[1] - a[1]).slice(0, 15).map(([c, share]) => {
    const bar = element("span", { className: "bar", style: `width: ${8 * share}rem` });
    return [cell(model.contributors[c]), cell(bar, `${(100 * share).toFixed(1)}%`)];
  }));
}

chosen.append(...model.requirements.map(({ name }) => element("option", {}, name)));
fill(".inputs", model.tolerances.map(({ name, unit, measured, isZone }, t) => [
  cell(measured ? `${name} (measured 3σ)` : isZone ? `${name} (whole zone)` : name), number(inputs[t].defaultValue), number(inputs[t]), cell(unit),
]));
root.addEventListener("input", update);
root.querySelector("button").addEventListener("click", () => {
  for (const input of inputs) input.value = input.defaultValue;
  update();
});
update();
