// A table that sorts, searches and turns pages, so that only a few rows are ever drawn.

const collator = new Intl.Collator("en", { numeric: true });
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const PRINTED_ROWS = 200;

class Browser {
  // A column has a `name`, `cell(row)`, and `key(row)` to sort by. A null key sorts last.
  constructor(root, rows, columns, { noun, pageSize, text, missing = "", onchange = () => {} }) {
    Object.assign(this, { root, rows, columns, noun, text, missing, onchange });
    // A second page for a handful of rows is more trouble than a longer first one.
    this.pageSize = rows.length <= 2 * pageSize ? 2 * pageSize : pageSize;
    this.search = root.querySelector("input");
    this.filter = root.querySelector(".filter");
    this.headings = columns.map((column) =>
      element("th", { scope: "col", class: column.style },
        element("button", { type: "button", title: column.name, onclick: () => this.sort(column) },
          element("span", {}, column.name))));
    root.querySelector("thead").append(element("tr", {}, this.headings));
    this.search.addEventListener("input", () => this.update());
    this.filter.addEventListener("click", () => this.restrict(null));
    root.querySelector(".previous").addEventListener("click", () => this.turn(-1));
    root.querySelector(".next").addEventListener("click", () => this.turn(1));
    addEventListener("beforeprint", () => this.draw(PRINTED_ROWS));
    addEventListener("afterprint", () => this.draw());
    this.update();
  }

  sort(column) {
    this.direction = this.column === column ? -this.direction : (column.direction ?? 1);
    this.column = column;
    for (const heading of this.headings) heading.removeAttribute("aria-sort");
    this.headings[this.columns.indexOf(column)]
      .setAttribute("aria-sort", this.direction > 0 ? "ascending" : "descending");
    this.update();
  }

  narrow(test, label = "") {
    Object.assign(this, { test, label });
    this.filter.hidden = !test;
    this.filter.textContent = `${label} · clear`;
    this.update();
  }

  restrict(test, label) {
    this.search.value = "";
    this.narrow(test, label);
    (test ? this.filter : this.search).focus({ preventScroll: true });
    this.root.scrollIntoView();
  }

  update() {
    const wanted = folded(this.search.value.trim());
    this.listed = this.rows.filter((row) =>
      (!this.test || this.test(row)) && (!wanted || folded(this.text(row)).includes(wanted)));
    if (this.column) {
      this.listed.sort((first, second) => {
        const [a, b] = [this.column.key(first), this.column.key(second)];
        if (a == null || b == null) return (a == null) - (b == null);
        return this.direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
      });
    }
    this.start = 0;
    this.draw();
    this.onchange(this.listed);
  }

  turn(step) {
    const start = this.start + step * this.pageSize;
    if (start < 0 || start >= this.listed.length) return;
    this.start = start;
    this.draw();
  }

  draw(size = this.pageSize) {
    const total = this.listed.length;
    const start = total <= size ? 0 : this.start;
    const shown = this.listed.slice(start, start + size);
    const end = start + shown.length;
    this.root.querySelector("tbody").replaceChildren(...shown.map((row) =>
      element("tr", {}, this.columns.map((column) => column.cell(row)))));
    const span = shown.length < total ? `${figure(start + 1)}–${figure(end)} of ` : "";
    // On paper, only this line tells that the list was narrowed.
    const wanted = this.search.value.trim();
    const narrowed = [this.scope, this.label, wanted && `“${wanted}”`];
    this.root.querySelector("[role=status]").textContent = total
      ? [span + counted(total, this.noun), ...narrowed].filter(Boolean).join(" · ")
      : `No ${this.noun} matches. ${this.missing}`;
    for (const [name, last] of [[".previous", start === 0], [".next", end === total]]) {
      const button = this.root.querySelector(name);
      button.hidden = shown.length === total;
      // Not `disabled`, which would drop the keyboard's place on the page.
      button.setAttribute("aria-disabled", last);
    }
  }
}
