import mouse
import pytest

import helm_mp

NAME = '<img src=x onerror="document.title=1"></script><b>$x$</b> %{x} &amp;'


def show(page, path):
    """Gives the list of what the page has asked for or got wrong, which has to stay empty."""
    faults = []
    page.context.set_offline(True)
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    page.on("request", lambda asked: asked.url.startswith("http") and faults.append(asked.url))
    page.goto(path.as_uri())
    page.locator(f"{mouse.PLANE} .nsewdrag").wait_for()
    page.wait_for_timeout(300)
    return faults


def test_zooming_panning_pointing_and_clicking(page, tmp_path, picture):
    series = helm_mp.expand("case9", 4, 41, digits=80)
    fold = series.branch_points()[0]
    faults = show(page, series.pade(5, 20).save(tmp_path / "poles.html"))
    better = helm_mp.expand("case9", 4, 41, digits=160, backend="mpmath").pade(5, 20)
    pole = better.poles()[0]
    first = mouse.window(page)

    mouse.zoom_in(page, pole, 40)
    left, right, bottom, top = mouse.window(page)
    assert right - left < (first[1] - first[0]) / 10 and left < pole.real < right
    assert mouse.has_equal_scales(page)
    assert "not spurious" in mouse.point_at(page, pole)
    picture("page")
    text = mouse.click(page, pole)
    assert mouse.agrees(text, "z", pole) > 50
    assert mouse.agrees(text, "residue", better.residues()[0]) > 40
    assert mouse.agrees(mouse.click(page, fold.z), "z", fold.z) == fold.digits

    x, y = mouse.place(page, complex(left + right, bottom + top) / 2)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 100, y, steps=5)
    page.mouse.up()
    moved = mouse.window(page)
    assert moved[0] < left and moved[1] - moved[0] == pytest.approx(right - left)
    page.wait_for_timeout(500)
    page.mouse.dblclick(x, y)
    page.wait_for_timeout(500)
    assert mouse.window(page) == pytest.approx(first)
    assert not faults


def pair():
    return helm_mp.new_case(NAME).with_new_bus(2, Qd=100).with_new_branch(1, 2, x=0.1)


@pytest.mark.parametrize(
    ("name", "make", "z", "said"),
    [
        ("cloud", lambda: helm_mp.expand(pair(), 4, digits=40).pole_cloud(1), 10 / 3, "bus 2"),
        ("stahl", lambda: helm_mp.expand(pair(), 4).stahl_set(), 2.5, "z = 2.50"),
        ("points", lambda: helm_mp.expand(pair(), 4).branch_points(), 2.5, "z = 2.5000000+"),
        ("path", lambda: helm_mp.follow(pair(), 4, [0, 1j, 1]), 1j, "|V| = "),
        ("locus", lambda: helm_mp.locus(pair(), 4, (1, 2), vary="scale"), 1.25, "scale = 2"),
    ],
)
@pytest.mark.parametrize("theme", ["light", "dark"])
def test_each_page_can_be_read_and_keeps_names_as_text(
    page, tmp_path, picture, name, make, z, said, theme
):
    page.emulate_media(color_scheme=theme)
    result = make()
    z = result.poles[0, 0] if name == "cloud" else complex(z)
    faults = show(page, result.save(tmp_path / "page.html"))
    mouse.click(page, z)
    picture(f"{name}_{theme}")
    mouse.zoom_in(page, z, 20)
    assert said in mouse.point_at(page, z)
    assert page.locator(".helm-title").text_content().startswith(NAME)
    assert page.title().startswith(NAME) and not page.locator("img, b").count()
    assert mouse.has_equal_scales(page) and not faults


def test_a_name_in_the_legend_and_at_the_mouse_stays_text(page, tmp_path):
    models = (helm_mp.Model("<b>bold</b> $x$", b="conj(v)*Yv"), 1)
    both = [helm_mp.expand("case9", model, digits=40).pade(5, 1) for model in models]
    show(page, helm_mp.save_poles(both, tmp_path / "page.html"))
    assert "<b>bold</b> $x$ [1/1]" in page.locator(".legendtext").all_text_contents()
    assert "<b>bold</b> $x$" in mouse.point_at(page, both[0].poles()[0])


def test_a_page_shows_beside_requirejs(page, tmp_path):
    page.add_init_script("define = () => { throw Error('An anonymous module') }; define.amd = {}")
    assert not show(page, helm_mp.expand("case9", 4).pade(5, 4).save(tmp_path / "poles.html"))
