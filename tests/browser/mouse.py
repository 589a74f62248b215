"""What a hand does to a live plot."""

import re

import mpmath

PLANE = ".helm-plane"
# Where a z is on the screen, from the ranges and the rectangle that plotly drew.
_PLACE = """(plot, [x, y]) => {
  const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
  const [[left, right], [bottom, top]] = [plot.layout.xaxis.range, plot.layout.yaxis.range];
  return [box.left + box.width * (x - left) / (right - left),
          box.top + box.height * (top - y) / (top - bottom)];
}"""


def window(page):
    return page.locator(PLANE).evaluate("p => [...p.layout.xaxis.range, ...p.layout.yaxis.range]")


def place(page, z):
    return page.locator(PLANE).evaluate(_PLACE, [float(z.real), float(z.imag)])


def has_equal_scales(page):
    (x, y), (across, up) = place(page, 0j), place(page, 1 + 1j)
    return abs((across - x) / (y - up) - 1) < 0.01


def zoom_in(page, z, notches):
    for _ in range(notches):
        # Longer tick labels shift the axes under the mouse.
        page.mouse.move(*place(page, z))
        page.mouse.wheel(0, -120)
        page.wait_for_timeout(30)
    page.wait_for_timeout(700)


def point_at(page, z):
    x, y = place(page, z)
    page.mouse.move(x + 1, y)
    page.wait_for_timeout(200)
    page.mouse.move(x, y)
    page.wait_for_timeout(200)
    return "\n".join(page.locator(f"{PLANE} .hovertext tspan.line").all_text_contents())


def click(page, z):
    point_at(page, z)
    page.mouse.click(*place(page, z))
    page.wait_for_timeout(500)
    return page.locator(".helm-digits").input_value()


def agrees(text, name, value):
    """Whether the text gives this value, to all the digits that it claims. Gives those."""
    number, digits = re.search(rf"^{name} = (\S+) \((\d+) right digit", text, re.M).groups()
    with mpmath.workdps(int(digits) + 30):
        assert abs(mpmath.mpmathify(number) - value) < abs(value) * mpmath.mpf(10) ** (
            1 - int(digits)
        )
    return int(digits)
