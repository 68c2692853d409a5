let panel;

(async () => {
  if (data) {
    panel = await Panel.open();
    // The species table has a row for each of data.demands, in the same order until it is sorted.
    document.querySelectorAll("#species-table tbody tr").forEach((row, index) => {
      const { species, scenario } = data.demands[index];
      row.cells[0].replaceChildren(panel.link(species, scenario));
    });
  }
  document.querySelectorAll(".scroll table").forEach(enliven);
  document.body.dataset.ready = "true";
})();
