// Makes elements. Strings only ever become text, so no name can become markup.

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/** @param {string} tag @param {string} className @param {...(Node | string)} children */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return element;
}

/**
 * Leaves unchanged text alone, so that it stays selected and is not read out again.
 * @param {Element} element @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Fills a description list, and leaves its unchanged text alone.
 * @param {Element} list @param {string[][]} pairs Each a term and its description.
 */
export function setTerms(list, pairs) {
  const texts = pairs.flat();
  while (list.children.length > texts.length) list.lastElementChild?.remove();
  texts.forEach((text, i) => setText(list.children[i] ?? list.appendChild(html(i % 2 ? "dd" : "dt", "")), text));
}
