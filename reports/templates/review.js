"use strict";
const element = (id) => document.getElementById(id), all = (selector, within = document) => [...within.querySelectorAll(selector)];

function say(text) {
  Object.assign(element("message"), { hidden: false, textContent: text }).scrollIntoView({ block: "nearest" });
}

async function post(route, content) {
  try {
    const response = await fetch(route, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(content) });
    if (response.ok) location.reload();
    else say(await response.text());
  } catch {
    say("The server does not answer, so nothing was saved.");
  }
}

if (element("decision")) {
  element("reviewer").value = localStorage.getItem("reviewer") ?? "";
  element("decision").onsubmit = (event) => {
    event.preventDefault();
    const [reviewer, comment] = [element("reviewer").value, element("comment").value];
    localStorage.setItem("reviewer", reviewer);
    post("decision", { result_sha256: event.target.dataset.result, status: event.submitter.value, reviewer, comment });
  };
  // Enter in the name would press the first button, and accept.
  element("reviewer").onkeydown = (event) => event.key !== "Enter";
}

element("corrections").onsubmit = (event) => {
  event.preventDefault();
  const numbers = (holder) => {
    const inputs = all("input", holder);
    return inputs.some((input) => input.value) ? inputs.map((input) => Number(input.value || input.placeholder)) : null;
  };
  const names = (input) => input.value.split(",").map((name) => name.trim()).filter(Boolean);
  const limits = all("[data-shape]").map((row) => ({ recording: row.dataset.recording, shape: Number(row.dataset.shape) || null, qrs_ms: numbers(row) }));
  post("corrections", {
    exclude: Object.fromEntries(all("[data-exclude]").map((input) => [input.dataset.exclude, names(input)]).filter(([, list]) => list.length)),
    limits: limits.filter((one) => one.qrs_ms),
    heart_shift_mm: numbers(element("shift")),
  });
};

async function awaitTheRun() {
  if (await (await fetch("running")).json()) setTimeout(awaitTheRun, 1000);
  else location.reload();
}
if (element("message").dataset.running === "1") awaitTheRun();
