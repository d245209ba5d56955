import polars as pl
import pytest

from tests.support import shared
from tests.support.browsing import drawn, figure, follow, table

pytestmark = shared.needs_shared


@pytest.mark.parametrize("name", ["spain-35", "australia-n"])
def test_the_pages_show_the_losses_that_opendss_gives(site, page, name):
    site.run("import", shared.SHARED / "cases" / name)
    site.wait_idle()
    truth = shared.table(f"cases/{name}", "losses").with_columns(pl.col("loss_kwh").cast(float))
    page.goto(
        f"/substations/?from={truth['timestamp'].min()[:10]}&to={truth['timestamp'].max()[:10]}"
    )
    follow(page, name)
    assert figure(page.locator(".lead b").inner_text()) == pytest.approx(
        truth["loss_kwh"].sum(), rel=5e-4
    )
    shown = table(page, "losses")
    by_wire = {
        (part, wire): kwh
        for part, wire, kwh in truth.group_by("part", "wire").agg(pl.sum("loss_kwh")).rows()
    }
    for label, part in (("Main conductors", "main"), ("Service cables", "service")):
        assert list(map(figure, shown[label][:4])) == pytest.approx(
            [by_wire.get((part, wire), 0) for wire in "abcn"], abs=6e-4
        )
    assert figure(shown["Transformer windings"][-1]) == pytest.approx(
        by_wire["transformer", "windings"], abs=6e-4
    )

    page.locator("#feeders tbody a").first.click()
    assert drawn(page).locator(".chart").count() >= 4
    page.locator("#pillars tbody a").first.click()
    assert "Limit" in drawn(page).locator(".chart").first.inner_text()
