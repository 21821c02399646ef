// Draws the report. Only the rows in sight exist, so the number of beans hardly matters.
"use strict";
const ROW = 24, HEAD = 28;
const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("data").textContent);
const scroller = byId("scroller");
const total = report.total_us || 1;

const beans = new Map(report.beans.map((bean) => [bean.name, bean]));
for (const bean of report.beans) {
  bean.dependents = [];
  bean.own = bean.timing ? bean.timing.construct_us + bean.timing.init_us : -1;
  bean.haystack = `${bean.name}\n${bean.type}`.toLowerCase();
}
for (const bean of report.beans) {
  for (const { name, kind, inherited } of bean.dependencies) {
    if (!inherited) beans.get(name).dependents.push({ name: bean.name, kind });
  }
}
let shown = [], selected = null, relations = new Map();

// Strings among the children become text nodes.
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function time(us) {
  const [unit, size] = us >= 1e6 ? ["s", 1e6] : us >= 1e3 ? ["ms", 1e3] : ["µs", 1];
  const value = us / size;
  return us ? `${value >= 100 ? Math.round(value) : Number(value.toPrecision(3))} ${unit}` : "0";
}

const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
// As in the text formats, characters that would break a row or reorder it are spelled out.
const UNRULY = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const spelled = (letter) => (letter === "\n" ? "\\n" : `\\u{${letter.codePointAt(0).toString(16)}}`);
const label = (name) => element("bdi", "", name.replace(UNRULY, spelled));
const marked = (bean) => (bean?.timing?.critical ? "critical" : "");

function placed(className, from, length, ...children) {
  const made = element("span", className, ...children);
  made.style.left = `${(100 * from) / total}%`;
  if (length !== null) made.style.width = `${(100 * length) / total}%`;
  return made;
}

function drawAxis() {
  const rough = total / Math.max(1, byId("axis").clientWidth / 70);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const ticks = Array.from({ length: Math.floor(total / step) + 1 }, (_, index) => index * step);
  const finished = report.singletons_finished_at_us;
  byId("axis").replaceChildren(...ticks.map((at) => placed("tick", at, null, time(at))));
  byId("lines").replaceChildren(
    placed("phase", 0, report.check_us),
    placed("phase", finished, report.total_us - finished),
    ...ticks.map((at) => placed("line", at, null)),
  );
}

function bars({ timing, scope }) {
  if (!timing) {
    return [element("span", "absent", scope === "singleton" ? "not made at start" : `${scope} scope`)];
  }
  return [
    placed("wait", timing.ready_at_us, timing.finished_at_us - timing.ready_at_us),
    placed("init", timing.finished_at_us - timing.init_us, timing.init_us),
    placed("construct", timing.began_at_us, timing.construct_us),
  ];
}

function row(bean, index) {
  const name = element("span", "name", label(bean.name));
  if (relations.has(bean)) name.append(element("span", "tag", relations.get(bean)));
  const own = element("span", "time", bean.timing ? time(bean.own) : "");
  const made = element("div", `row ${marked(bean)}`, name, own, element("span", "track", ...bars(bean)));
  made.id = `row${index}`;
  made.title = bean.name;
  made.style.top = `${index * ROW}px`;
  made.setAttribute("role", "option");
  made.setAttribute("aria-selected", bean === selected);
  if (bean === selected) scroller.setAttribute("aria-activedescendant", made.id);
  made.onclick = () => select(bean);
  return made;
}

function drawRows() {
  const first = Math.max(0, Math.floor(scroller.scrollTop / ROW) - 20);
  const inSight = shown.slice(first, first + Math.ceil(scroller.clientHeight / ROW) + 40);
  byId("rows").replaceChildren(...inSight.map((bean, index) => row(bean, first + index)));
}

const ORDERS = {
  began: (a, b) => !a.timing - !b.timing || a.timing?.began_at_us - b.timing?.began_at_us || 0,
  own: (a, b) => b.own - a.own,
  waited: (a, b) => (b.timing?.waited_us ?? -1) - (a.timing?.waited_us ?? -1),
  name: ((collator) => (a, b) => collator.compare(a.name, b.name))(new Intl.Collator("en", { numeric: true })),
};

function arrange() {
  const wanted = byId("search").value.toLowerCase(), only = byId("only").checked;
  shown = report.beans.filter((bean) => bean.haystack.includes(wanted) && (!only || marked(bean)));
  shown.sort(ORDERS[byId("sort").value]);
  const all = count(beans.size, "bean");
  byId("count").textContent = shown.length === beans.size ? all : `${shown.length} of ${all}`;
  byId("body").style.height = `${shown.length * ROW}px`;
  scroller.scrollTop = 0;
  drawRows();
}

// Those that finished last come first: the top dependency is the one that was waited for.
function links(title, edges) {
  const list = element("div", "", element("h3", "", `${title} (${edges.length})`));
  const beanOf = (edge) => (edge.inherited ? undefined : beans.get(edge.name));
  const end = (edge) => beanOf(edge)?.timing?.finished_at_us ?? -1;
  for (const edge of [...edges].sort((a, b) => end(b) - end(a))) {
    const bean = beanOf(edge);
    const link = element("button", marked(bean), label(edge.name));
    if (edge.kind !== "constructor") link.append(element("span", "tag", edge.kind));
    link.append(element("span", "time", !bean ? "parent" : bean.timing ? `done at ${time(end(edge))}` : bean.scope));
    link.disabled = !bean;
    link.onclick = () => {
      reveal(bean);
      scroller.focus();
    };
    list.append(link);
  }
  return list;
}

function select(bean) {
  selected = bean;
  relations = new Map();
  for (const { name } of bean.dependents) relations.set(beans.get(name), "dependent");
  for (const { name, inherited } of bean.dependencies) {
    if (!inherited) relations.set(beans.get(name), "dependency");
  }
  const facts = element("dl", "");
  for (const [title, key] of bean.timing ? FACTS : []) {
    facts.append(element("dt", "", title), element("dd", "", time(bean.timing[key])));
  }
  byId("details").replaceChildren(
    element("h2", marked(bean), label(bean.name)),
    element("p", "", [bean.type, bean.scope, ...(marked(bean) ? ["critical"] : [])].join(" · ")),
    element("p", "site", ...bean.site.split(/(?<=\/)/).flatMap((part) => [part, element("wbr", "")])),
    facts,
    links("Dependencies", bean.dependencies),
    links("Dependents", bean.dependents),
  );
  drawRows();
}

const FACTS = [
  ["Ready at", "ready_at_us"],
  ["Waited", "waited_us"],
  ["Construct", "construct_us"],
  ["Init", "init_us"],
  ["Finished at", "finished_at_us"],
];

// Selects a bean and brings its row into sight, giving up the filters if they hide it.
function reveal(bean) {
  if (!shown.includes(bean)) {
    byId("search").value = "";
    byId("only").checked = false;
    arrange();
  }
  const top = shown.indexOf(bean) * ROW;
  scroller.scrollTop = Math.min(top, Math.max(scroller.scrollTop, top + ROW + HEAD - scroller.clientHeight));
  select(bean);
}

scroller.onscroll = drawRows;
scroller.onkeydown = (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const next = step && shown[shown.indexOf(selected) + step];
  if (!next) return;
  event.preventDefault();
  reveal(next);
};
for (const control of ["search", "sort", "only"]) byId(control).oninput = arrange;

const made = report.beans.filter((bean) => bean.timing);
byId("headline").textContent = `Started ${count(made.length, "bean")} in ${time(report.total_us)}`;
byId("figures").textContent = [
  `${time(report.sum_us)} in sum`,
  `${count(report.critical_path.length, "bean")} on the critical path`,
  `check ${time(report.check_us)}`,
].join(" · ");
arrange();
new ResizeObserver(() => {
  drawAxis();
  drawRows();
}).observe(scroller);
const [slowest] = made.filter(marked).sort(ORDERS.own);
if (slowest) select(slowest);
