"""The three users in headless Chromium, each from an empty folder, and the guards of the same server."""

import http.client
import re
import shlex
import shutil
import socket
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote, urlsplit

import openpyxl
import pytest

pytest.importorskip("nicegui")
expect = pytest.importorskip("playwright.sync_api").expect

from studies import api  # noqa: E402
from studies.model import read_model  # noqa: E402
from studies.views.scene import LIT  # noqa: E402
from tests.studies.app import driving  # noqa: E402
from tests.studies.app.driving import cell, choose, press, type_into, upload  # noqa: E402

pytestmark = pytest.mark.skipif(not driving.CHROMIUM, reason="Chromium is not on the PATH")

EXAMPLES = Path(str(files("studies.examples")))


@dataclass
class Server:
    address: str
    folder: Path
    log: Path

    @property
    def origin(self):
        return self.address.partition("/?")[0]

    @property
    def token(self):
        return self.address.partition("token=")[2]

    def ask(self, path, method="GET", body=None, **headers):
        """The status and the body of the answer to one request."""
        connection = http.client.HTTPConnection(urlsplit(self.address).netloc, timeout=driving.PATIENCE_MS / 1000)
        try:
            connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
            answer = connection.getresponse()
            return answer.status, b"" if answer.status == 101 else answer.read()
        finally:
            connection.close()


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    home = tmp_path_factory.mktemp("app")
    with (home / "log").open("w") as log, driving.running_app(home / "work", log) as address:
        yield Server(address, home / "work", home / "log")


@pytest.fixture(scope="module")
def tab():
    expect.set_options(timeout=driving.PATIENCE_MS)
    with driving.chromium() as launched:
        context = launched.new_context(viewport=driving.LAPTOP, reduced_motion="reduce")
        context.set_default_timeout(driving.PATIENCE_MS)
        yield context.new_page()


@pytest.fixture
def server(running, monkeypatch):
    """With an empty folder, in which the command line runs too. It logs no fault, and never its token."""
    for path in running.folder.glob("[!.]*"):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
    monkeypatch.chdir(running.folder)
    seen = len(running.log.read_text())
    yield running
    assert running.token not in running.log.read_text()
    assert "Traceback" not in running.log.read_text()[seen:]


@pytest.fixture
def page(tab, server):
    """On the first page. No page may ask another host for anything, pass the token on, or have an error."""
    page, requests, errors = tab, [], []
    listeners = {
        "request": lambda request: requests.append((request.url, request.headers.get("referer", ""))),
        "websocket": lambda connection: requests.append((connection.url.replace("ws:", "http:", 1), "")),
        "pageerror": lambda error: errors.append(str(error)),
        "console": lambda message: "Content Security" in message.text and errors.append(message.text),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    page.goto(server.address)
    expect(page.get_by_text("This folder is empty")).to_be_visible()
    assert server.token not in page.url
    yield page
    page.goto("about:blank")
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    assert errors == []
    assert [url for url, _ in requests if not url.startswith((f"{server.origin}/", "data:", "blob:"))] == []
    assert [request for request in requests[1:] if server.token in "".join(request)] == []


def shown_command(page):
    program, *arguments = shlex.split(page.locator(".command").inner_text())
    assert program == "stackgauge"
    return arguments


def save(page, button):
    """The file that the page saves, which is also what it offers for download."""
    press(page, button)
    name = page.get_by_text("Saved as").inner_text().removeprefix("Saved as ")
    with page.expect_download() as download:
        press(page, "Download")
    assert Path(download.value.path()).read_bytes() == Path(name).read_bytes()
    press(page, "Close")
    page.get_by_text("Saved as").wait_for(state="detached")
    return Path(name)


def values(workbook):
    """All cells but those of the record, which holds the time."""
    sheets = (sheet for sheet in openpyxl.load_workbook(workbook) if sheet.title != "To repeat this study")
    return {sheet.title: list(sheet.values) for sheet in sheets}


def paste(page, text):
    script = """text => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", text);
        document.activeElement.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
    }"""
    page.evaluate(script, text)


def drop(page, name, text):
    script = """([name, text]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, [name, text])


def share(page, name):
    return page.locator(".contributor", has_text=name).locator(".figure")


def test_a_designer_makes_a_stack_and_saves_its_result(page, stackgauge):
    press(page, "New model")
    page.get_by_label("Name").fill("shaft")
    press(page, "Create")
    type_into(page, 3, "tolerance", "wide")
    expect(cell(page, 3, "tolerance")).to_have_class(re.compile("has-fault"))
    expect(page.locator(".results")).to_contain_text("stack, row 3")
    expect(page.get_by_role("button", name="Save report")).to_be_disabled()

    # Shares of variance are the squares of the tolerances over their sum: 0.1², 0.2² and 0.05².
    type_into(page, 3, "tolerance", "0.2")
    expect(share(page, "bearing width")).to_have_text("76.2%")
    cell(page, 5, "name").click()
    paste(page, "washer\t0.1\t0.3\t-\n")
    expect(share(page, "washer")).to_have_text("63.2%")
    press(page, "Undo")
    expect(share(page, "bearing width")).to_have_text("76.2%")
    cell(page, 4, "name").click()
    press(page, "Row")
    page.get_by_text("Delete the row").click()
    expect(share(page, "bearing width")).to_have_text("80.0%")

    book = openpyxl.load_workbook("shaft.xlsx")  # as Excel would
    assert book["stack"]["A1"].comment and book["stack"].data_validations.count
    next(each for each in book["stack"][2] if each.value == "±0.1").value = 0.4
    book.save("draft.tmp")
    Path("draft.tmp").replace("shaft.xlsx")
    expect(share(page, "housing depth")).to_have_text("80.0%")
    expect(cell(page, 2, "tolerance")).to_have_text("0.4")
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()

    page.get_by_label("Upper limit of the gap").fill("17.3")
    expect(page.locator(".results .verdict")).to_have_text("fail")
    saved = save(page, "Save for Excel")
    assert stackgauge(*shown_command(page), "--excel", "command.xlsx").status == 0
    assert values(saved) == values("command.xlsx")
    press(page, "Full report")
    expect(page.frame_locator("iframe").get_by_role("heading", level=1)).to_contain_text("shaft.xlsx")


def click_face(page, place):
    """With the mouse, at a point of the model."""
    script = """place => {
        const { glplot, dataScale } = document.querySelector(".js-plotly-plot")._fullLayout.scene._scene;
        const times = (m, v) => v.map((_, row) => v.reduce((sum, entry, k) => sum + m[4 * k + row] * entry, 0));
        const { model, view, projection } = glplot.cameraParams;
        const scaled = [...place.map((p, k) => p * dataScale[k]), 1];
        const [x, y, , w] = [model, view, projection].reduce((v, m) => times(m, v), scaled);
        const box = glplot.canvas.getBoundingClientRect();
        return [box.left + (box.width * (1 + x / w)) / 2, box.top + (box.height * (1 - y / w)) / 2];
    }"""
    page.wait_for_function(
        "document.querySelector('.js-plotly-plot')?._fullLayout?.scene?._scene?.glplot?.cameraParams"
    )
    x, y = page.evaluate(script, place)
    page.mouse.move(x - 1, y)
    page.mouse.move(x, y)
    page.locator(".hovertext").wait_for()
    page.mouse.click(x, y)


def traces(page, wanted):
    """Wait until the 3D picture has a trace `t` of which this is true."""
    page.wait_for_function(f"document.querySelector('.js-plotly-plot')?.data?.some(t => {wanted})")


PARTS = """\
features = [
    { part = "base", name = "top", kind = "plane", k = 1 },
    { part = "block", name = "bottom", kind = "plane", k = -1 },
    { part = "block", name = "top", kind = "plane", z = 20, k = 1 },
]
"""


def test_a_designer_picks_faces_for_a_datum_a_callout_a_joint_and_a_requirement(page, stackgauge):
    def make(button, *faces):
        choose(page, "Click faces", *faces)
        press(page, button)

    def finish(button, table):
        press(page, button)
        page.get_by_role("dialog").wait_for(state="detached")
        expect(page.get_by_role("tab", name=table)).to_have_attribute("aria-selected", "true")

    drop(page, "block.toml", PARTS)
    expect(page.get_by_text("No requirement yet")).to_be_visible()
    make("Datum", "block.bottom")
    finish("Make datum", "features")
    make("Joint", "block.A", "base.top")
    finish("Add joint", "joints")
    click_face(page, [0, 0, 20])
    press(page, "Callout")
    choose(page, "Characteristic", "profile")
    choose(page, "Primary datum", "A")
    page.get_by_label("Tolerance").fill("0.6")
    page.get_by_label("Name").fill("height")
    finish("Add callout", "checks")
    make("Requirement", "base.top", "block.top")
    choose(page, "What is measured", "z")
    page.get_by_label("about nominal").fill("0.5")
    finish("Add requirement", "requirements")

    expect(share(page, "height")).to_have_text("100.0%")
    (requirement,) = stackgauge(*shown_command(page), "--json").json["requirements"]
    assert requirement["worst_case"] == pytest.approx({"min": 19.7, "max": 20.3})
    expect(page.locator(".finding")).to_contain_text(f"Cpk {requirement['monte_carlo']['cpk']:.2f}")
    page.locator(".contributor").click()
    traces(page, f"t.color === '{LIT}' && t.meta.join() === 'block,top,'")
    expect(page.locator(".ag-header-cell-text")).to_contain_text(["name", "kind", "features", "tolerance"])
    press(page, "Play variation")
    expect(page.locator(".viewer .hint")).to_contain_text("magnified")
    traces(page, "t.meta[1] === 'top' && Math.abs(t.z[0] - 20) > 0.31 && t.z[0] > 10")
    press(page, "Stop")
    traces(page, "t.meta.join() === 'block,top,' && t.z.bdata")


def test_a_dropped_step_file_becomes_a_model_whose_other_faces_can_be_toleranced(page, server):
    pytest.importorskip("OCP")
    upload(page, EXAMPLES / "mount.stp")
    page.wait_for_url("**/design?model=mount.xlsx")
    before = read_model("mount.xlsx").drawing()
    click_face(page, [15, 25, 10])  # the top, which the file knows only as a side of the plate's thickness
    press(page, "Callout")
    choose(page, "Characteristic", "parallelism")
    choose(page, "Primary datum", "A")
    press(page, "Add callout")
    expect(cell(page, 2, "kind")).to_have_text(before.checks[0].kind)
    after = read_model("mount.xlsx").drawing()
    (name,) = after.checks[-1].features
    top = after.by_name[name]
    assert (name in before.by_name, top.kind, top.centre[2], top.direction) == (False, "plane", 10, (0, 0, 1))

    Path("mount.stp").replace(server.folder.parent / "mount.stp")
    page.get_by_role("tab", name="settings").click()
    row = page.locator(".ag-row", has=page.get_by_text("cad", exact=True)).first.get_attribute("row-id")
    type_into(page, row, "column 1", "../mount.stp")
    expect(page.locator(".viewer .hint")).to_contain_text("No faces of mount.stp can be read")


def test_a_buyer_loosens_tolerances_and_gets_the_changed_workbook(page, stackgauge, tmp_path):
    api.convert(EXAMPLES / "gearbox.toml", tmp_path / "gearbox.xlsx")
    upload(page, tmp_path / "gearbox.xlsx")
    page.wait_for_url("**/design*")
    page.get_by_role("link", name="Loosen").click()
    housing, gear, spacer = (page.locator(f'[data-name="{name}"]') for name in ("housing", "gear", "spacer"))
    expect(gear.locator(".proposal")).to_have_class(re.compile("looser"))
    upload(page, EXAMPLES / "gearbox_supplier.csv")
    expect(spacer).to_contain_text("improve the process")

    page.evaluate("socket.io.engine.close()")  # a broken connection, which comes back by itself
    page.wait_for_function("socket.connected")
    press(page, "Lock gear")
    expect(gear.locator(".proposal")).to_have_text("h9")
    housing.get_by_label("Cost of housing").fill("9")
    housing.get_by_label("Cost of housing").press("Enter")
    now = housing.locator(".mark.now").bounding_box()
    housing.locator(".q-slider__thumb").last.hover()
    page.mouse.down()
    page.mouse.move(now["x"] + now["width"] / 2, now["y"], steps=3)
    page.mouse.up()
    expect(housing.locator(".proposal")).to_have_text("±0.05")

    saved = save(page, "Accept, and save a changed copy")
    *command, output = shown_command(page)
    assert output == saved.name
    proposal = {each["name"]: each for each in stackgauge(*command, "command.xlsx", "--json").json["tolerances"]}
    assert values(saved) == values("command.xlsx")
    changed = read_model(saved).assembly.tolerances_by_name
    assert (changed["gear"].fixed, changed["housing"].cost, changed["housing"].max) == (True, 9, 0.05)
    assert changed["shaft shoulder"].upper == proposal["shaft shoulder"]["upper"] > 0.03
    assert read_model("gearbox.xlsx").assembly.tolerances_by_name["shaft shoulder"].upper == 0.03


def test_an_inspector_goes_from_the_lot_to_a_check(page, stackgauge):
    page.get_by_role("link", name="Inspect").click()
    upload(page, *(EXAMPLES / name for name in ("flange.toml", "flange_good.csv", "flange_bad.csv")))
    listing = page.locator(".listing")
    expect(listing).to_contain_text("2 parts: 1 pass, 1 fail")
    listing.get_by_role("button", name="flange_bad").click()
    expect(listing).to_contain_text("Checks, worst first")
    check = listing.get_by_role("button", name="bolt holes H1")
    expect(check.locator(".verdict")).to_have_text("fail")
    check.click()
    expect(page.locator(".viewer")).to_contain_text("flange_bad, bolt holes: red is too much material")
    traces(page, "t.meta[1] === 'H1' && (t.coloraxis || t.marker?.coloraxis)")

    saved = save(page, "Save for Excel")
    assert stackgauge(*shown_command(page), "--excel", "command.xlsx").status == 0
    ours, theirs = values(saved), values("command.xlsx")
    assert [ours[sheet] for sheet in ("Values", "Parts")] == [theirs[sheet] for sheet in ("Values", "Parts")]


def test_a_long_inspection_can_be_cancelled(page, server):
    shutil.copy(EXAMPLES / "flange.toml", "many.toml")
    Path("many").mkdir()
    for number in range(150):
        Path("many", f"{number}.csv").write_text((EXAMPLES / "flange_good.csv").read_text() + "\n" * number)
    page.goto(f"{server.origin}/inspect?model=many.toml")
    press(page, "many")
    expect(page.locator(".empty [role=progressbar]")).to_have_attribute("aria-valuenow", re.compile(r"0\.\d+"))
    press(page, "Cancel")
    expect(page.get_by_text("Cancelled")).to_be_visible()
    choose(page, "Scans and reports", "many")
    drop(page, "one.csv", "part,characteristic,value,LSL,USL\n1,bore,10,9,11\n")
    expect(page.locator(".listing")).to_contain_text("1 part: 1 pass")  # which had to wait for the other to end
    assert len(list(Path(".stackgauge").rglob("*.json"))) < 150


def test_a_report_that_is_not_understood_gets_a_mapping_that_is_kept(page, server, stackgauge):
    report = "Rep;Quoi;Plancher;Plafond;Vu\n{0}1;bore;9.9;10.1;10.05\n{0}2;bore;9.9;10.1;{1}\n"
    page.get_by_role("link", name="Inspect").click()
    expect(page.get_by_text("Are these parts good?")).to_be_visible()
    drop(page, "may.csv", report.format("a", 10.2))
    press(page, "Point at the columns of may.csv")
    meanings = {
        "Rep": "part",
        "Quoi": "characteristic",
        "Plancher": "lower limit",
        "Plafond": "upper limit",
        "Vu": "value",
    }
    for heading, meaning in meanings.items():
        page.locator(f'th[data-column="{heading}"] input').fill(meaning)
        page.get_by_role("option").first.click()
        page.get_by_role("listbox").wait_for(state="detached")
    press(page, "Keep this mapping")
    expect(page.locator(".listing")).to_contain_text("2 parts: 1 pass, 1 fail")
    assert [part["verdict"] for part in stackgauge(*shown_command(page), "--json").json["parts"]] == ["pass", "fail"]

    page.reload()
    expect(page.locator(".listing")).to_contain_text("2 parts")
    drop(page, "june.csv", report.format("b", 10.0))
    expect(page.locator(".listing")).to_contain_text("2 parts: 2 pass")


def test_markup_in_a_users_text_stays_text(page, server):
    markup = "<img src=x onerror=window.ran=1><b>${window.ran=1}`{{7*7}}</script>"
    name = "it's {{7+7}} & `more`.csv"
    drop(page, name, f"LSL,0\nname,nominal,tolerance,{markup}\n{markup},10,0.1,text\n")
    expect(cell(page, 3, "name")).to_have_text(markup)
    expect(page.locator(".contributor")).to_contain_text(markup)
    expect(page.locator(".note", has_text="<img")).to_contain_text(name)
    page.get_by_role("link", name="Loosen").click()
    expect(page.locator(".tolerance").last).to_contain_text(markup)
    assert page.evaluate("[window.ran, document.querySelectorAll('b, img[src=x]').length]") == [None, 0]
    page.get_by_role("link", name="Inspect").click()
    expect(page.get_by_text("Are these parts good?")).to_be_visible()
    drop(page, "report.csv", f"part,characteristic,value,LSL,USL\n{markup},{markup},10,9,11\n")
    expect(page.locator(".viewer table").first).to_contain_text(markup)
    assert page.evaluate("[window.ran, document.querySelectorAll('b, img[src=x]').length]") == [None, 0]


def test_no_page_shows_a_file_outside_the_folder(page, server):
    secret = server.folder.parent / "secret.csv"
    secret.write_text("name,nominal,tolerance\nclassified,1,0.1\n")
    Path("link.csv").symlink_to(secret)
    for name in ("../secret.csv", str(secret), "link.csv"):
        page.goto(f"{server.origin}/design?model={quote(name)}")
        expect(page.locator(".results")).to_contain_text("only the files in its folder")
        assert "classified" not in page.content()
        for path in (quote(name), quote(name, safe="")):
            status, body = server.ask(f"/file/{path}?token={server.token}")
            assert (status, b"classified" in body) == (400, False)
    assert server.ask(f"/upload/..%2Fnew.csv?token={server.token}", "PUT", b"x")[0] == 400
    assert not (server.folder.parent / "new.csv").exists()


SOCKET = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
SOCKET |= {"Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ=="}


@pytest.mark.parametrize(
    ("path", "method", "headers", "welcome"),
    [
        ("/?", "GET", {}, 200),
        ("/file/a.csv?", "GET", {}, 200),
        ("/upload/a.csv?", "PUT", {}, 200),
        ("/_nicegui_ws/socket.io/?EIO=4&transport=polling&", "GET", {}, 200),
        ("/_nicegui_ws/socket.io/?EIO=4&transport=websocket&", "GET", SOCKET, 101),
    ],
)
def test_only_the_owner_gets_in(server, path, method, headers, welcome):
    Path("a.csv").touch()
    port, with_token = urlsplit(server.address).port, f"{path}token={server.token}"
    attempts = [
        (path, {}),
        (f"{path}token=wrong", {}),
        (with_token, {"Host": f"other.test:{port}"}),
        (with_token, {"Origin": "http://other.test"}),
        (with_token, {"Origin": f"http://127.0.0.1:{port + 1}"}),
    ]
    assert [server.ask(target, method, **headers, **more)[0] for target, more in attempts] == [403] * len(attempts)
    assert server.ask(with_token, method, **headers, Origin=server.origin)[0] == welcome


def test_an_upload_over_the_limit_is_refused_before_it_is_sent(server):
    status, body = server.ask(f"/upload/huge.ply?token={server.token}", "PUT", Content_Length=str(3 * 2**30))
    assert (status, b"Copy the file into" in body, list(Path().glob("[!.]*"))) == (413, True, [])


def test_a_port_that_is_taken_is_named(server, stackgauge):
    assert urlsplit(server.address).hostname == "127.0.0.1"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = stackgauge("app", server.folder, "--no-browser", "--port", taken.getsockname()[1])
    assert (run.status, "cannot be used" in run.err) == (2, True)
