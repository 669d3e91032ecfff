for (const place of document.querySelectorAll("[data-figure]")) {
  const { data, layout } = JSON.parse(place.dataset.figure);
  Plotly.newPlot(place, data, layout, { displayModeBar: false, responsive: true });
  if (place.dataset.link) {
    place.on("plotly_click", ({ points }) => {
      const address = new URL(place.dataset.link, location);
      address.searchParams.set("date", points[0].x);
      location.assign(address);
    });
  }
}
