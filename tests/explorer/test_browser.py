"""The explorer in a real browser, as a user works it. The tests share one page."""

import csv
import io
import runpy
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import bifmap as bm
from bifmap.explorer import drawing, server

HOST = r"""N_{t+1} = N_t e^{r(1 - N_t/K) - a P_t} \\ P_{t+1} = c N_t (1 - e^{-a P_t})
r = 1.5; K = 6e5; a = 1e-5; c = 0.4; N_0 = 3e5; P_0 = 1e5"""
HOST_MAP = bm.Map(
    {"N": "N*exp(r*(1 - N/K) - a*P)", "P": "c*N*(1 - exp(-a*P))"},
    {"r": 1.5, "K": 6e5, "a": 1e-5, "c": 0.4},
    start=(3e5, 1e5),
)
SETTLE = """async () => {
    const pause = (ms) => new Promise((done) => setTimeout(done, ms));
    const find = (selector) => document.querySelector(selector);
    for (let waited = 0; !find("#start input") || find("[aria-busy=true]"); waited += 50) {
        if (waited > 120_000) throw new Error("the page is still busy");
        await pause(50);
    }
    await new Promise(requestAnimationFrame);
    await pause(0);
}"""
PLOT = "(await import(`${document.baseURI}main.js`)).explorer.plots[name]"


class User:
    def __init__(self, page):
        self.page = page

    def settle(self):
        """Wait until every view is up to date, and has been painted."""
        self.page.evaluate(SETTLE)

    def field(self, label):
        """By its label. Playwright's own search is slow among Bokeh's many elements."""
        text = f'//label[normalize-space()="{label}"]'
        return self.page.locator(f'//*[@aria-label="{label}"] | {text}/input | id({text}/@for)')

    def enter(self, label, value):
        self.field(label).fill(str(value))
        self.field(label).press("Enter")

    def number(self, name):
        return float(self.field(f"Value of {name}").input_value())

    def type_model(self, text, **ranges):
        self.field("Equations").fill(text)
        expect(self.page.locator("#model")).to_have_attribute("aria-busy", "false")
        labels = "Parameter of the diagram", "Second parameter of the chart"
        for name, label in zip(ranges, labels, strict=False):
            self.field(label).select_option(name)
            self.enter(f"Lower end of {name}", ranges[name][0])
            self.enter(f"Upper end of {name}", ranges[name][1])
        self.settle()

    def place(self, name, x, y):
        """Where Bokeh's axes put a point on the screen."""
        return self.page.evaluate(
            """([name, x, y]) => {
                const isOwn = ({ el }) => el.parentElement.id === `${name}-plot`;
                const { el, frame } = Bokeh.index.roots.find(isOwn);
                const { left, top } = el.getBoundingClientRect();
                return [left + frame.x_scale.compute(x), top + frame.y_scale.compute(y)];
            }""",
            [name, x, y],
        )

    def colour(self, name, x, y):
        """That of the pixel on the screen."""
        clip = dict(zip("xy", map(int, self.place(name, x, y)), strict=True), width=2, height=2)
        pixel = Image.open(io.BytesIO(self.page.screenshot(clip=clip))).convert("RGB")
        return "#" + pixel.tobytes()[:3].hex()

    def click(self, name, x, y):
        self.page.mouse.click(*self.place(name, x, y))

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()

    def drawn(self, name, kind, column):
        """A column of each layer that a plot shows, end to end."""
        return self.page.evaluate(
            f"""async ([name, kind, column]) => {PLOT}.layers
                .flatMap((layer) => layer[kind]?.[column] ?? [])
                .map((x) => (x.buffer ? Array.from(x) : x))""",
            [name, kind, column],
        )

    def export(self, view, item):
        self.page.locator(f"{view} [data-exports]").click()
        with self.page.expect_download() as download:
            self.page.locator("#menu button", has_text=item).click()
        return Path(download.value.path())

    def table(self, view, item):
        text = self.export(view, item).read_text("utf-8")
        return list(csv.DictReader(io.StringIO(text)))


def numbers(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows])


@pytest.fixture(scope="module")
def opened(browser):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(server._POOL_SIZES, "slow", 1)  # each would import the library again
        explorer, page = bm.explore(bm.models.logistic(), {"r": (2.8, 2.9)}), browser.new_page()
    problems, own = [], urlsplit(explorer.url).netloc

    def require_own(request):
        if urlsplit(request.url).netloc != own and not request.url.startswith(("data:", "blob:")):
            problems.append(f"loaded {request.url}")

    page.on("request", require_own)
    page.on("websocket", require_own)
    page.on("pageerror", problems.append)
    # A load that the page's policy blocks is reported here.
    page.on("console", lambda line: line.type in ("error", "warning") and problems.append(line))
    page.goto(explorer.url)
    user = User(page)
    user.settle()
    page.locator("summary", has_text="Settings").click()
    user.enter("Cells across chart and basins", 20)
    user.enter("Longest period of a branch", 2)
    user.field("curves").uncheck()
    yield user, problems
    page.close()
    explorer.close()


@pytest.fixture
def user(opened):
    user, problems = opened
    yield user
    assert [problems.pop() for _ in list(problems)] == []


def test_a_typed_model_follows_a_slider_and_exports_the_librarys_numbers(user):
    page = user.page
    user.type_model(HOST, r=(0.5, 2.5), c=(0.2, 0.8))
    expect(page.locator("#typeset mfrac")).to_have_count(1)
    assert {name: user.number(name) for name in "rKac"} == HOST_MAP.params

    box = user.field("Slider of c").bounding_box()
    user.drag(*[(box["x"] + k * box["width"], box["y"] + box["height"] / 2) for k in (0.35, 0.7)])
    user.settle()
    assert 0.55 < user.number("c") < 0.7
    m = HOST_MAP.with_params(c=user.number("c"))
    states = bm.orbit(m, 2000).states
    assert np.array_equal(user.drawn("series", "lines", "y"), states[:81].T)
    assert np.array_equal(numbers(user.table("#series", "Table of the orbit"), "N", "P"), states)
    points = [cycle.point for cycle in bm.fixed_points(m)]
    marks = np.transpose([user.drawn("portrait", "marks", axis)[1:] for axis in "xy"])
    assert marks == pytest.approx(np.array(points), rel=1e-9)
    assert bm.load_map(user.export("aside", "Model (TOML)")) == m

    user.click("portrait", 4e5, 5e4)
    user.settle()
    clicked = numbers(user.table("#portrait", "Table of the latest orbit"), "N", "P")
    assert clicked[0] == pytest.approx([4e5, 5e4], rel=0.05)
    assert np.array_equal(clicked, bm.orbit(m, 2000, start=clicked[0]).states)

    user.click("chart", 1.0, 0.3)
    user.settle()
    assert [user.number("r"), user.number("c")] == pytest.approx([1.0, 0.3], abs=0.02)
    expect(page.locator("#points")).to_contain_text("stable focus")
    grid = {"r": np.linspace(0.5, 2.5, 20), "c": np.linspace(0.2, 0.8, 20)}
    kinds = [row["kind"] for row in user.table("#chart", "Table of cells")]
    assert kinds == bm.chart(m, grid, max_steps=10_000).kind.ravel().tolist()
    user.field("curves").check()
    user.settle()
    assert user.drawn("chart", "lines", "x")
    user.field("curves").uncheck()


def test_a_zoom_is_computed_afresh_and_its_python_repeats_it(user, tmp_path, monkeypatch):
    page = user.page
    user.type_model("x(n+1) = r*x(n)*(1 - x(n))\nr = 3.2\nx(0) = 0.3", r=(2.8, 3.6))
    expect(page.locator("#chart")).to_contain_text("A chart needs two parameters")

    user.click("diagram", 3, 2 / 3)
    expect(page.locator("#bifurcation")).to_contain_text("supercritical flip")
    assert page.locator("#bifurcation dt:text-is('b') + dd").inner_text() == "9"
    assert user.number("r") == 3
    user.click("diagram", 3.3, 0.6)
    expect(page.locator("#bifurcation")).to_be_hidden()
    assert user.number("r") == pytest.approx(3.3, abs=0.005)

    page.mouse.wheel(0, -100)
    expect(page.locator("#diagram .reset")).to_be_enabled()
    page.locator("#diagram .reset").click()
    user.settle()

    user.drag(user.place("diagram", 3.4, 0.88), user.place("diagram", 3.5, 0.8))
    expect(page.locator("#diagram .found button")).to_have_text(["PD 3.449"])
    user.settle()
    _, values = user.drawn("exponents", "lines", "x")
    width = page.locator("#diagram-plot .frame").bounding_box()["width"]
    assert len(values) == pytest.approx(width * page.evaluate("devicePixelRatio"), rel=0.05)
    assert [values[0], values[-1]] == pytest.approx([3.4, 3.5], abs=0.005)
    rows = user.table("#diagram", "Table of exponents")
    assert numbers(rows, "r")[:, 0].tolist() == values

    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(user.export("#diagram", "Python for this view"))
    assert names["diagram"].values.tolist() == values
    assert np.array_equal(names["exponents"].exponents, numbers(rows, "exponent_1"))
    assert (tmp_path / "diagram.png").exists()
    assert user.export("#diagram", "Figure (PDF)").read_bytes().startswith(b"%PDF")


def test_what_is_out_of_date_says_so_at_once_and_the_last_request_wins(user):
    user.type_model("x' = a - x^2 + b*y\ny' = x\na = 0.2; b = 0.1", a=(0, 1), b=(0, 0.3))
    assert user.drawn("diagram", "marks", "x")
    states = user.field("Slider of b").evaluate(
        """(slider) => {
            for (const value of [0.05, 0.3, 0.15, 0.25]) {
                slider.value = value;
                slider.dispatchEvent(new Event("input"));
            }
            return [...document.querySelectorAll(".view")].map((view) => [view.id, view.ariaBusy]);
        }"""
    )
    # The chart does not depend on b, which is one of its axes.
    assert [view for view, is_busy in states if is_busy == "false"] == ["chart"]
    user.settle()
    # The flip of the fixed point is at a = 3 (1 - b)² / 4.
    assert user.drawn("diagram", "marks", "x")[0] == pytest.approx(0.75 * 0.75**2)

    for name in ("basins", "manifolds"):
        user.field(name).check()
    user.settle()
    expect(user.page.locator("#portrait .key")).to_contain_text("unstable manifold")
    assert len(user.drawn("portrait", "image", "image")[0]) == 20 * 20
    for name in ("basins", "manifolds"):
        user.field(name).uncheck()
    assert user.drawn("portrait", "image", "image") == user.drawn("portrait", "lines", "x") == []


def test_a_mistake_is_marked_and_a_refusal_leaves_the_rest(user):
    page = user.page
    user.type_model("x' = x*exp(r*(1 - x) + s*normal())\nr = 1.5; s = 0.1")
    expect(page.locator("#multipliers .refusal")).to_contain_text("random terms")
    expect(page.locator("#diagram .error")).to_contain_text("random terms")
    assert np.ptp(user.drawn("series", "lines", "y")[0][-20:]) > 0.05
    assert page.evaluate(
        f"async (name) => {PLOT}.layers[0].image.image[0].some(Boolean)", "diagram"
    )

    text = "x' = 𝑟*x*(1 - x) + ? <img src=x onerror=alert(1)>"
    user.field("Equations").fill(text)
    expect(page.locator("#marks mark")).to_have_text("?")
    expect(page.locator("#model-notes")).to_contain_text("the last model that could be read")
    assert user.field("Equations").input_value() == text
    assert page.locator("img").count() == 0
    user.enter("Value of r", "2,5")
    assert not user.field("Value of r").evaluate("(field) => field.validity.valid")

    page.reload()
    expect(page.locator("#marks mark")).to_have_text("?")
    assert (user.field("Equations").input_value(), user.number("s")) == (text, 0.1)
    page.locator("summary", has_text="Settings").click()


def test_models_come_from_files_and_the_catalogue_and_the_keyboard_is_enough(user):
    page = user.page
    m = bm.Map({"x": "x*exp(e*(1 - x))"}, {"e": 1.5}, name="<b>mine</b>", domain={"x": (0, None)})
    for name, data in (("bad.toml", b"[equations"), ("mine.toml", m.to_toml().encode("utf-16"))):
        with page.expect_file_chooser() as chooser:
            page.locator("#open").press("Enter")
        chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": data})
        if name == "bad.toml":
            expect(page.locator("#model-notes .error")).to_contain_text("bad.toml")
    expect(page.locator("#model-name")).to_have_text("<b>mine</b>")

    # An edit keeps the file's settings, and its parameter e.
    user.field("Equations").press("End")
    page.keyboard.insert_text(" + 0.5")
    user.settle()
    edited = m.replace(equations={"x": "x*exp(e*(1 - x)) + 0.5"})
    assert bm.load_map(user.export("aside", "Model (TOML)")) == edited

    user.field("Open a model of the catalogue").select_option("logistic")
    expect(user.field("Equations")).to_have_value("x' = r*x*(1 - x)")
    user.field("Slider of r").press("ArrowLeft")
    assert user.number("r") == 3.89
    user.enter("Lower end of r", 2)
    user.enter("Upper end of r", 4)
    user.settle()
    for key in ("ArrowRight", "Enter"):
        user.field("Plot of the orbit diagram").press(key)
    assert user.number("r") == 3.04
    for key in "++":
        page.keyboard.press(key)
    expect(page.locator("#diagram .found button")).to_have_text(["PD 3"])
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#bifurcation")).to_contain_text("flip")

    user.field("Open a model of the catalogue").select_option(label="what you typed")
    expect(user.field("Equations")).to_have_value("x' = x*exp(e*(1 - x)) + 0.5")
    assert user.number("e") == 1.5


def test_a_model_of_the_catalogue_can_be_put_into_real_units(user):
    user.field("Open a model of the catalogue").select_option("ricker")
    expect(user.field("Upper end of the search box of x")).to_have_value("6")
    user.enter("Value of K", "6e5")
    expect(user.page.locator("#points")).to_contain_text("(6e+05)")
    assert float(user.field("Upper end of K").input_value()) > 6e5


def test_a_rare_species_of_a_seasonal_model_shows_on_logarithmic_axes(user):
    user.field("Logarithmic axes for the variables").check()
    # Its two-cycle in x is 1 and 1000, by turns, and y settles at c.
    user.type_model("x' = x^0.5*1000^(0.25 + 0.75*cos(pi*n))\ny' = sqrt(c*y); c = 1e-6")
    expect(user.page.locator("#multipliers")).to_contain_text("forcing has period 2")
    expect(user.page.locator("#points")).to_contain_text("(1, 1e-06) stable")
    assert user.colour("portrait", 1000, 1e-6) == drawing.BLUE
    user.click("portrait", 30, 1e-4)
    user.settle()
    start = [user.drawn("portrait", "marks", axis)[1] for axis in "xy"]
    assert start == pytest.approx([30, 1e-4], rel=0.1)
    user.field("Logarithmic axes for the variables").uncheck()


def test_the_page_fits_a_laptop(user):
    for view in user.page.locator(".view").all():
        box = view.bounding_box()
        assert min(box["width"], box["height"]) > 200
        assert box["x"] + box["width"] <= 1366
        assert box["y"] + box["height"] <= 768


def test_the_explorer_works_beneath_a_cell_of_jupyterlab(browser, notebook_url):
    page = browser.new_page()
    page.goto(notebook_url)
    expect(page.locator("#jp-main-statusbar")).to_contain_text("| Idle")
    page.locator(".jp-Cell .cm-content").press("Control+Enter")
    frame = page.frame_locator("iframe[title='bifmap explorer']")
    expect(frame.locator("#points")).to_contain_text("(0.5) stable")

    frame.locator("[type=range]").press("End")
    expect(frame.locator("#points")).to_contain_text("(0.6) stable")
    frame.locator("aside [data-exports]").click()
    with page.expect_download() as download:
        frame.locator("#menu button", has_text="Model (TOML)").click()
    assert "r = 2.5" in download.value.path().read_text()
    page.close()
