/** The console's one stylesheet. The CSP allows no inline style. */
export const STYLESHEET = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --card: #ffffff; --sunken: #f0f2f5; --line: #dde1e7;
  --text: #171b22; --muted: #59626f; --accent: #1d5bd0; --on-accent: #ffffff;
  --good: #14693a; --good-bg: #e2f4e8; --warn: #7d5200; --warn-bg: #fcf0d3;
  --bad: #b0222b; --bad-bg: #fde7e8; --info: #1a4fb4; --info-bg: #e3ecfd;
  --mono: ui-monospace, "SF Mono", "Cascadia Mono", Menlo, Consolas, "DejaVu Sans Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0e1116; --card: #161b22; --sunken: #1e242d; --line: #2d3541;
    --text: #e6eaf0; --muted: #9aa5b4; --accent: #79abff; --on-accent: #0b1526;
    --good: #6fd695; --good-bg: #13301f; --warn: #f0c15c; --warn-bg: #382b0d;
    --bad: #ff9298; --bad-bg: #40191d; --info: #9cc1ff; --info-bg: #172a4a;
  }
}
* { box-sizing: border-box; }
body {
  margin: 0; background: var(--page); color: var(--text);
  font: 15px/1.55 Inter, system-ui, -apple-system, "Segoe UI", Roboto, sans-serif;
}
a { color: var(--accent); text-underline-offset: 2px; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
h1 { font-size: 1.7rem; line-height: 1.2; letter-spacing: -0.02em; margin: 0; }
h1, p, dd, td, li, summary.filename { overflow-wrap: anywhere; }
h2 { font-size: 1.02rem; margin: 0; }
h3 { font-size: 0.86rem; margin: 0 0 0.35rem; }
p { margin: 0; }
code, pre { font-family: var(--mono); font-size: 0.87em; }
pre {
  margin: 0; padding: 0.7rem 0.85rem; background: var(--sunken); border-radius: 6px;
  white-space: pre-wrap; overflow-wrap: anywhere;
}
pre.paste { user-select: all; }
.snippet { display: flow-root; background: var(--sunken); border-radius: 6px; }
.snippet button { float: right; margin: 0.4rem 0.4rem 0 0.5rem; }
.skip { position: absolute; left: -100vw; }
.skip:focus { left: 1rem; top: 0.5rem; padding: 0.5rem; background: var(--card); }
.muted { color: var(--muted); }
.small { font-size: 0.86rem; }
.sentence::first-letter { text-transform: uppercase; }
.nowrap, time { white-space: nowrap; }

.top { background: var(--card); border-bottom: 1px solid var(--line); }
.top > div, main, footer { max-width: 76rem; margin: 0 auto; padding: 0 1.25rem; }
.top > div, .row { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5rem 0.75rem; }
.top > div { padding-top: 0.65rem; gap: 0.35rem 1.5rem; }
.brand { display: flex; align-items: center; gap: 0.5rem; min-height: 2.35rem; font-weight: 700; font-size: 1.08rem; }
.top a { color: inherit; text-decoration: none; }
.top search { display: block; flex: 0 1 26rem; }
.top form { display: flex; align-items: center; gap: 0.5rem; }
.account { margin-left: auto; }
.account span { max-width: 30vw; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.top nav { flex-basis: 100%; }
.tabs { display: flex; flex-wrap: wrap; margin-inline: -0.55rem; font-size: 0.9rem; }
.tabs a { padding: 0.5rem 0.55rem; color: var(--muted); border-bottom: 2px solid transparent; }
.tabs a:hover { color: var(--text); }
.tabs a[aria-current] { color: var(--text); border-color: var(--accent); }
.menu { display: none; }
.menu > summary { padding: 0.5rem 0; }
.menu[open] > summary { margin: 0; }
.menu > div { display: grid; grid-template-columns: 1fr 1fr; padding-bottom: 0.5rem; }
.menu a { padding: 0.6rem 0.75rem; border-radius: 6px; }
.menu a[aria-current] { background: var(--sunken); font-weight: 600; }
main, .stack { display: grid; gap: 1.25rem; grid-template-columns: minmax(0, 1fr); align-content: start; }
main { padding-block: 2rem; }
footer { padding-bottom: 2rem; }
.heading { display: grid; gap: 0.4rem; }
.columns { display: grid; gap: 1.25rem; grid-template-columns: minmax(0, 1fr) 22rem; align-items: start; }
.grid { display: grid; gap: 1.25rem; grid-template-columns: repeat(auto-fit, minmax(min(100%, 26rem), 1fr)); }
.figures { display: grid; gap: 1.25rem; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); }
.figures strong { font-size: 1.7rem; line-height: 1.1; font-variant-numeric: tabular-nums; }
.figures .card { display: flex; flex-direction: column; gap: 0.5rem; }
.figures .meter { margin-top: auto; }
.narrow { max-width: 27rem; width: 100%; margin: 2rem auto; }
.card {
  display: grid; gap: 0.85rem; grid-template-columns: minmax(0, 1fr); align-content: start;
  padding: 1.1rem 1.25rem; background: var(--card); border: 1px solid var(--line); border-radius: 10px;
}
.card > header { display: flex; flex-wrap: wrap; gap: 0.5rem; justify-content: space-between; align-items: center; }
.empty { padding: 1.5rem 1rem; text-align: center; color: var(--muted); }
.empty strong { display: block; color: var(--text); }
.notice { padding: 0.7rem 1rem; border-radius: 8px; border-left: 4px solid; }
.notice a { color: inherit; }
.notice p + ul { margin: 0.25rem 0 0; padding-left: 1.1rem; }
.badge { display: inline-block; padding: 0.05rem 0.55rem; border-radius: 99px; font-size: 0.8rem; font-weight: 600; white-space: nowrap; }
.good { color: var(--good); background: var(--good-bg); }
.warn { color: var(--warn); background: var(--warn-bg); }
.bad { color: var(--bad); background: var(--bad-bg); }
.info { color: var(--info); background: var(--info-bg); }
.plain { color: var(--muted); background: var(--sunken); }

table { width: 100%; border-collapse: collapse; }
th { text-align: left; font-size: 0.8rem; font-weight: 600; color: var(--muted); }
th, td { padding: 0.55rem 0.9rem 0.55rem 0; vertical-align: top; }
th:last-child, td:last-child { padding-right: 0; }
tbody tr { border-top: 1px solid var(--line); }
td.wide { min-width: 8rem; }
td.roomy { min-width: 10rem; }
td.who { min-width: 5rem; }
td.who.roomy { min-width: min(15rem, 22vw); }
td.main { width: 100%; }
td.release { width: 26%; }
td .second { display: block; }
.number + :where(:not(.number, .row-actions)) { padding-left: 1rem; }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
.lines { display: grid; align-content: start; gap: 0.4rem; margin: 0; padding: 0; list-style: none; }
.lines.split > li { display: flex; gap: 0.75rem; justify-content: space-between; align-items: start; }
dl { display: grid; gap: 0.15rem; margin: 0; }
dt { font-size: 0.8rem; font-weight: 600; color: var(--muted); overflow-wrap: anywhere; }
dd { margin: 0; }
dd + dt { margin-top: 0.6rem; }
dl.pairs { grid-template-columns: auto minmax(0, 1fr); gap: 0.35rem 1rem; align-items: baseline; }
dl.pairs dt { margin: 0; }
.changes { margin: 0.15rem 0 0; padding-left: 1.1rem; font-size: 0.9rem; color: var(--muted); }
.more > summary { font-size: 0.86rem; color: var(--accent); }
.more[open] > summary { margin: 0; }
.confirm > summary { padding: 0; font-size: 0.86rem; color: var(--bad); }
.digest { margin: -0.25rem 0 0; padding: 0; list-style: none; }
.digest > li { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: baseline; gap: 0 0.75rem; padding: 0.5rem 0; border-top: 1px solid var(--line); }
.digest > li:last-child { padding-bottom: 0; }
.digest > li > :first-child { flex: 1 1 11rem; }
.digest p { flex-basis: 100%; }
summary { cursor: pointer; font-weight: 600; padding: 0.15rem 0; }
details[open] > summary { margin-bottom: 0.5rem; }

form.fields { display: grid; gap: 0.7rem; }
label { display: grid; gap: 0.2rem; font-size: 0.86rem; font-weight: 600; }
input, select, textarea, button, .button {
  min-height: 2.35rem; padding: 0.35rem 0.75rem; font: inherit; font-weight: 400; color: var(--text);
  background: var(--card); border: 1px solid var(--muted); border-radius: 6px;
}
input, select, textarea { width: 100%; min-width: 0; font-size: 1rem; }
input, select { text-overflow: ellipsis; }
select { height: calc(1.55rem + 0.7rem + 2px); }
textarea { display: block; min-height: 5rem; font-family: var(--mono); font-size: 0.9rem; resize: vertical; }
::placeholder { color: var(--muted); }
input[type="checkbox"], input[type="radio"] { flex: none; width: 1.1rem; min-height: 1.1rem; margin: 0; }
label.choice { display: flex; align-items: center; gap: 0.5rem; min-height: 1.6rem; font-weight: 400; }
fieldset { display: grid; gap: 0.2rem; min-width: 0; margin: 0; padding: 0; border: 0; }
legend { padding: 0; font-size: 0.86rem; font-weight: 600; }
.hint { font-weight: 400; color: var(--muted); }
.row > input { flex: 1; width: 8rem; }
button, .button { cursor: pointer; font-weight: 600; text-decoration: none; white-space: nowrap; border-color: var(--line); }
.button { display: inline-flex; align-items: center; justify-content: center; }
button:hover, .button:hover { background: var(--sunken); }
button.primary, .button.primary { color: var(--on-accent); background: var(--accent); border-color: var(--accent); }
button.danger { color: var(--bad); border-color: currentColor; }
button.quiet, .button.quiet { min-height: 1.8rem; padding: 0.1rem 0.6rem; font-size: 0.84rem; }
.actions, .filters, .pager { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5rem 0.75rem; }
td .actions { gap: 0.35rem; }
.number .actions { justify-content: end; }
.filters { align-items: end; }
.filters > label:not(.choice), .filters > input, .filters > select { flex: 1 1 8rem; min-width: 0; }
.pager { justify-content: space-between; }
.pager [rel="next"]:only-child { margin-left: auto; }

.chart { display: block; width: 100%; height: 9rem; border-top: 1px dashed var(--line); border-bottom: 1px solid var(--line); }
.meter { display: block; width: 100%; height: 0.6rem; margin-top: 0.45rem; }
.chart rect, .meter rect { fill: var(--accent); }
.axis { display: flex; justify-content: space-between; }
.shares td:nth-child(1) { width: 50%; }
.shares td:nth-child(2) { width: 35%; }

@media (max-width: 56rem) { .columns { grid-template-columns: minmax(0, 1fr); } }
@media (max-width: 40rem) {
  .top > div, main, footer { padding-inline: 0.85rem; }
  .account span { max-width: 22vw; }
  .top search { order: 1; flex-basis: 100%; }
  .top nav { order: 2; }
  .wide-only { display: none; }
  .menu { display: block; }
  main { padding-block: 1.25rem; }
  h1 { font-size: 1.45rem; }
  .figures strong { font-size: 1.35rem; }
  .figures > :last-child:nth-child(odd) { grid-column: 1 / -1; }
  .digest > li > :first-child { flex-basis: auto; min-width: 11rem; }
  textarea { font-size: 1rem; }
  .card { padding: 1rem; }
  .fields .filters > label:not(.choice) { flex-basis: 100%; }
  .records thead { position: absolute; right: 100%; }
  .records tbody tr { display: flex; flex-wrap: wrap; gap: 0.2rem 0.9rem; padding: 0.6rem 0; }
  .records:first-child tbody tr:first-child { padding-top: 0; border-top: 0; }
  .records td { max-width: 100%; padding: 0; text-align: left; white-space: normal; }
  .records td.number + td { padding-left: 0; }
  .records td.main { order: 1; }
  .records td.release { width: 100%; }
  .records .second { display: inline; }
  .records td.wide, .records td.roomy { min-width: 0; }
  .records td:empty { display: none; }
  .records td.wide { flex-basis: 100%; }
  .records td[data-label]::before { content: attr(data-label) " "; color: var(--muted); }
}
`;

export const ICON =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" fill="none" stroke="#2f6fe4" ' +
  'stroke-width="2"><circle cx="12" cy="12" r="10"/><circle cx="12" cy="12" r="3"/>' +
  '<path d="M12 2v7M12 15v7M2 12h7M15 12h7"/></svg>';
