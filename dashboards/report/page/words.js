// Elements, numbers and names. Users' text only ever enters the page as text nodes.

const { report, bands } = JSON.parse(document.getElementById("data").textContent);
const sites = [...new Set(report.turbines.map((turbine) => turbine.site))];

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (value !== undefined) made.setAttribute(name, value);
  }
  made.append(...children.filter((child) => child !== null && child !== ""));
  return made;
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const distinct = (values) => [...new Set(values)].sort();
const whole = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 }).format;
const significant = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 4 }).format;
const signedPercent = new Intl.NumberFormat("en-US", { style: "percent", minimumFractionDigits: 1, signDisplay: "exceptZero" }).format;
const moment = (timeS) => new Date(timeS * 1000).toISOString().slice(0, 16).replace("T", " ");
const day = (timeS) => moment(timeS).slice(0, 10);
const capitalised = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
const place = (site, turbine) => (turbine || "Whole site") + (sites.length > 1 ? ` (${site})` : "");

function energy(kwh) {
  if (Math.abs(kwh) < 999.5) return `${whole(Math.round(kwh) || 0)} kWh`;
  if (Math.abs(kwh) < 99950) return `${(kwh / 1e3).toFixed(1)} MWh`;
  if (Math.abs(kwh) < 9999500) return `${whole(kwh / 1e3)} MWh`;
  return `${(kwh / 1e6).toFixed(1)} GWh`;
}

function duration(seconds) {
  if (seconds < 7200) return `${whole(seconds / 60)} min`;
  if (seconds < 172800) return `${whole(seconds / 3600)} h`;
  return `${whole(seconds / 86400)} days`;
}

const kindLabel = (kind, text = capitalised(kind)) =>
  element("span", { class: "kind", "data-kind": kind }, text);
const unbroken = (text) => element("span", { class: "unbroken" }, text);
const badge = (name) => element("span", { class: `badge ${name}` }, name);
const note = (text, look = "caption") => element("p", { class: look }, text);

function facts(pairs) {
  const known = pairs.filter(([, value]) => value);
  const cells = known.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);
  return element("dl", {}, ...cells);
}
