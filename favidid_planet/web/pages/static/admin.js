// The table of members and the import's preview. Both also work without this, with a press more.

import "./forms.js";
import { $, all } from "./page.js";

const selection = $("#selection");
if (selection) {
  const boxes = all("[name=chosen]");
  const everyone = selection.elements.all;
  const update = () => {
    const count = boxes.filter((box) => box.checked).length;
    const option = selection.elements.do.selectedOptions[0];
    Object.assign($("#whole-page"), { checked: count === boxes.length, indeterminate: count > 0 && count < boxes.length });
    if (everyone && count < boxes.length) everyone.checked = false;
    $("#ticked").textContent = everyone?.checked ? everyone.dataset.count || `${count}+` : count;
    selection.dataset.ask = option.dataset.ask?.replace("{count}", $("#ticked").textContent) ?? "";
    for (const field of all("[data-for]", selection)) field.hidden = !field.dataset.for.split(" ").includes(option.value);
  };
  const tickAll = (checked) => boxes.forEach((box) => (box.checked = checked));
  $("#whole-page").addEventListener("change", ({ target }) => tickAll(target.checked));
  everyone?.addEventListener("change", ({ target }) => target.checked && tickAll(true));
  document.addEventListener("change", update);
  update();
}

// What the button imports must be what the page shows, so after a change it asks for a new preview first.
$("#preview")?.addEventListener("change", ({ target }) => {
  if (target.name === "send") return;
  $("#run")?.setAttribute("hidden", "");
  $("#refresh").classList.add("primary");
  $("#outdated").hidden = false;
});
