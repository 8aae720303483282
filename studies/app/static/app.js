// What must happen in the browser: uploads, pasting, picking in 3D, and playing the variation.
window.stackgauge = (() => {
  const address = new URL(location.href);
  if (address.searchParams.has("token")) {
    address.searchParams.delete("token"); // the cookie has taken over
    history.replaceState(null, "", address);
  }

  // Uploads

  async function filesIn(entry) {
    if (entry.name.startsWith(".")) return [];
    if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((...ends) => entry.file(...ends))]];
    const reader = entry.createReader();
    const found = [];
    for (let some; (some = await new Promise((...ends) => reader.readEntries(...ends))).length; ) {
      for (const inner of some) found.push(...(await filesIn(inner)));
    }
    return found;
  }

  async function upload(files) {
    if (!files.length) return;
    const folder = document.querySelector("[data-uploads]")?.dataset.uploads;
    const stop = new AbortController();
    const actions = [{ label: "Cancel", color: "white", handler: () => stop.abort() }];
    const notice = Quasar.Notify.create({ group: false, timeout: 0, spinner: true, message: "Copying", actions });
    const [names, errors] = [[], []];
    for (const [number, [name, body]] of files.entries()) {
      notice({ message: `Copying ${name} into the folder (${number + 1} of ${files.length})` });
      const path = (folder ? `${folder}/${name}` : name).split("/").map(encodeURIComponent).join("/");
      try {
        const response = await fetch(`/upload/${path}`, { method: "PUT", body, signal: stop.signal });
        (response.ok ? names : errors).push(await response.text());
      } catch {
        if (stop.signal.aborted) break;
        errors.push(`${name} could not be copied. If it is very large, put it into the folder yourself.`);
      }
    }
    notice();
    emitEvent("uploaded", { names, errors });
  }

  const named = (files) => [...files].map((file) => [file.name, file]);

  function chooseFiles() {
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    input.addEventListener("change", () => upload(named(input.files)));
    input.click();
  }

  const showDropping = (is) => document.body.classList.toggle("dropping", is);
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    showDropping(true);
  });
  addEventListener("dragleave", (event) => event.relatedTarget || showDropping(false));
  addEventListener("drop", async (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    showDropping(false);
    const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry());
    const plain = named(event.dataTransfer.files);
    upload(entries.every(Boolean) ? (await Promise.all(entries.map(filesIn))).flat() : plain);
  });

  // The grid's own clipboard is not in its free edition.

  const focusedCell = () => (document.activeElement.matches(".ag-cell") ? document.activeElement : null);
  addEventListener("paste", (event) => {
    const cell = focusedCell();
    if (!cell) return;
    event.preventDefault();
    const { api } = getElement(cell.closest(".nicegui-aggrid"));
    const { rowIndex, column } = api.getFocusedCell();
    const { number, epoch, table } = api.getDisplayedRowAtIndex(rowIndex).data;
    const columns = api.getAllDisplayedColumns().map((each) => each.getColId());
    const text = event.clipboardData.getData("text/plain");
    emitEvent("pasted", { table, number, epoch, text, columns: columns.slice(columns.indexOf(column.getColId())) });
  });
  addEventListener("copy", (event) => {
    if (!focusedCell()) return;
    event.preventDefault();
    event.clipboardData.setData("text/plain", focusedCell().textContent);
  });

  // Picking. In 3D, plotly also calls the start of a drag a click, and repeats it while the button is down.

  let [hovered, pressedAt] = [null, null];
  const hover = (event) => (hovered = event?.points?.[0]?.data.meta ?? null);
  const press = (event) => (pressedAt = [event.clientX, event.clientY]);
  function release(event, emit) {
    const isClick = pressedAt && Math.hypot(event.clientX - pressedAt[0], event.clientY - pressedAt[1]) < 4;
    if (isClick && hovered && event.button === 0 && event.target.matches("canvas")) emit(hovered);
    pressedAt = null;
  }

  // Playing. Each state holds x, y and z for each trace, and the picture glides from one to the next.

  const SECONDS_A_STATE = 0.8;
  const floats = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);

  async function play(id, traces, packed) {
    const view = getElement(id);
    const { options } = view; // a new figure ends the play
    const states = packed.map((state) => state.map((axes) => axes.map(floats)));
    const start = performance.now();
    while (getElement(id)?.options === options) {
      const time = (performance.now() - start) / 1000 / SECONDS_A_STATE;
      const [from, to] = [0, 1].map((step) => states[(Math.floor(time) + step) % states.length]);
      const share = (1 - Math.cos(Math.PI * (time % 1))) / 2;
      const along = (axis) => from.map((axes, t) => axes[axis].map((v, k) => v + share * (to[t][axis][k] - v)));
      await view.Plotly?.restyle(view.$el, { x: along(0), y: along(1), z: along(2) }, traces);
      await new Promise((next) => setTimeout(() => requestAnimationFrame(next), 30));
    }
  }

  return { chooseFiles, hover, press, release, play };
})();
