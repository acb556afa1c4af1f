// Plots where each frame's middle fell within a pixel of the reference.

export function plotShifts(figure, report) {
  figure.hidden = !report?.size;
  if (figure.hidden) return;
  const middle = [...report.size.map(side => Math.floor(side / report.scale / 2)), 1];
  const dots = report.frames.flatMap(({ used, transform, file }, number) => {
    if (!used || !transform) return [];
    const [x, y, depth] = transform.map(row => row.reduce((sum, term, n) => sum + term * middle[n], 0));
    const [across, down] = [x / depth, y / depth].map(at => at - Math.round(at));
    const [dot, title] = ["circle", "title"].map(tag => document.createElementNS(figure.firstElementChild.namespaceURI, tag));
    for (const [key, value] of Object.entries({ cx: 100 * across, cy: 100 * down, r: 4 })) dot.setAttribute(key, value);
    dot.classList.toggle("reference", number === report.reference);
    title.textContent = `${file}: ${across.toFixed(2)}, ${down.toFixed(2)} px`;
    dot.append(title);
    return [dot];
  });
  figure.querySelector("g").replaceChildren(...dots);
}
