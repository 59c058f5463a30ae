// What the page does without asking the server: showing fields that apply, and marking those at fault.
"use strict";

function reveal(element) {
  for (let fold = element?.closest("details"); fold; fold = fold.parentElement.closest("details")) {
    fold.open = true;
  }
}

function valueOf(id) {
  const input = document.getElementById(id);
  return input.value ?? input.querySelector(":checked").value;
}

function showWhatApplies() {
  for (const element of document.querySelectorAll("[data-when]")) {
    const needs = Object.entries(JSON.parse(element.dataset.when));
    element.hidden = !needs.every(([id, values]) => values.includes(valueOf(id)));
  }
  for (const fold of document.querySelectorAll("#form details:has(.field)")) {
    fold.hidden = !fold.querySelector(".field:not([hidden])");
  }
  for (const box of document.querySelectorAll("[data-mirrors]:not([hidden])")) {
    box.querySelector("select").value = valueOf(box.dataset.mirrors);
  }
}

function followMirror(event) {
  const mirrored = event.target.closest("[data-mirrors]")?.dataset.mirrors;
  if (mirrored) $(document.getElementById(mirrored)).val(event.target.value).trigger("change");
}

function openWhatTheQuestionNeeds(event) {
  if (event.target.name !== "question") return;
  for (const section of document.querySelectorAll(`[data-needed-by~="${event.target.value}"]`)) {
    section.open = true;
    if (matchMedia("(min-width: 60rem)").matches) section.scrollIntoView({ block: "nearest" });
  }
}

// Each group of problems (the study's, an upload's, a run's) replaces only its own earlier messages.
function markProblems({ group, messages }) {
  document.querySelectorAll(`.problem [data-group="${group}"]`).forEach((line) => line.remove());
  for (const { id, text } of messages) {
    const slot = document.getElementById(`${id}-problem`);
    if (slot) {
      const line = document.createElement("div");
      line.dataset.group = group;
      line.textContent = text;
      slot.append(line);
      reveal(slot);
    }
  }
  for (const slot of document.querySelectorAll(".problem")) {
    const input = document.getElementById(slot.id.replace(/-problem$/, ""));
    input.setAttribute("aria-invalid", slot.hasChildNodes());
    input.setAttribute("aria-describedby", `${slot.id} ${input.id}-hint`);
  }
}

// The server would refuse the file too, but only after the wait for it to be sent.
function refuseLargeFile(event) {
  const box = event.target.closest("[data-most-bytes]");
  if (!box) return;
  const tooLarge = event.target.files?.[0]?.size > Number(box.dataset.mostBytes);
  markProblems({ group: "size", messages: tooLarge ? [{ id: event.target.id, text: box.dataset.tooLarge }] : [] });
  if (tooLarge) {
    event.stopPropagation();
    event.target.value = "";
  }
}

function save({ name, text }) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  link.download = name;
  link.click();
}

// The answer is drawn afresh at each change. Its details stay open if they were.
function keepDetailsOpen(output) {
  let open = false;
  output.addEventListener("toggle", (event) => (open = event.target.open), { capture: true });
  const restore = () => output.querySelectorAll("details").forEach((fold) => (fold.open = open));
  new MutationObserver(restore).observe(output, { childList: true });
}

// A study that is opened shows what it states, and folds the rest away.
function revealAll(ids) {
  for (const section of document.querySelectorAll("[data-needed-by]")) {
    section.open = "essential" in section.dataset;
    section.querySelectorAll("details").forEach((fold) => (fold.open = false));
  }
  ids.forEach((id) => reveal(document.getElementById(id)));
}

document.addEventListener("change", refuseLargeFile, { capture: true });
document.addEventListener("change", followMirror, { capture: true });
document.addEventListener("change", openWhatTheQuestionNeeds);
$(document).on("shiny:inputchanged", showWhatApplies);
$(document).on("shiny:disconnected", () => (document.getElementById("disconnected").hidden = false));
Shiny.addCustomMessageHandler("problems", markProblems);
Shiny.addCustomMessageHandler("save", save);
Shiny.addCustomMessageHandler("reveal", ({ ids }) => revealAll(ids));
revealAll(document.getElementById("form").dataset.stated.split(" "));
showWhatApplies();
keepDetailsOpen(document.getElementById("answer"));
