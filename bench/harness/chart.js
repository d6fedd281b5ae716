const [WIDTH, LEFT, BAR_WIDTH, ROW, PANEL_GAP] = [760, 110, 210, 22, 22];
const STYLE = `text{font:13px system-ui,sans-serif;fill:#1f2937}.title{font-weight:600}.note{fill:#6b7280}
rect{fill:#9ca3af}.ours{fill:#0d9488}.ground{fill:#fff}`;

/** An SVG with a panel of bars for each measure. `titles` says which, and what to call them. */
export function drawChart(measures, titles, contenders, note) {
  const panelHeight = (contenders.length + 1) * ROW + PANEL_GAP;
  const panels = Object.entries(titles).flatMap(([name, title], i) => {
    const [x, y] = [16 + (i % 2) * (WIDTH / 2), 28 + Math.floor(i / 2) * panelHeight];
    const medians = contenders.map((each) => measures[name].contenders[each].median);
    const bars = contenders.flatMap((contender, row) => {
      const top = y + (row + 1) * ROW;
      const width = Math.max(1, Math.round((BAR_WIDTH * medians[row]) / Math.max(...medians)));
      const kind = contender.startsWith('tidelog') ? ' class="ours"' : '';
      return [
        `<text x="${x}" y="${top}">${contender}</text>`,
        `<rect${kind} x="${x + LEFT}" y="${top - 12}" width="${width}" height="15" rx="2"/>`,
        `<text x="${x + LEFT + width + 6}" y="${top}">${medians[row].toFixed(2)}</text>`,
      ];
    });
    return [`<text class="title" x="${x}" y="${y}">${title}</text>`, ...bars];
  });
  const height = 36 + Math.ceil(Object.keys(titles).length / 2) * panelHeight;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}">`,
    `<style>${STYLE}</style>`,
    `<rect class="ground" width="${WIDTH}" height="${height}" rx="8"/>`,
    ...panels,
    `<text class="note" x="16" y="${height - 14}">${note}</text>`,
    '</svg>\n',
  ].join('\n');
}
