// Turns the mouse, touches, keys and the zoom buttons into moves of the camera.

import { byId } from "../dom.js";

/**
 * @typedef {import("./projection.js").Point} Point
 * @typedef {import("./camera.js").Camera} Camera
 * @typedef {object} Listener
 * @property {() => void} moved
 * @property {(pixel: ?Point) => void} hovered
 * @property {(pixel: Point) => void} tapped
 */

/** A press that strays by more pixels is a drag. */
const TAP_SLACK = 5;
const KEY_STEP = 60;
const ZOOM_STEP = 1.6;

/** @param {MouseEvent} event @returns {Point} */
const pixelOf = (event) => ({ x: event.offsetX, y: event.offsetY });

/** @param {Point} a @param {Point} b */
const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

/** @param {HTMLElement} surface @param {Camera} camera @param {Listener} listener */
export function watchGestures(surface, camera, listener) {
  watchPointers(surface, camera, listener);
  watchCommands(surface, camera, listener);
  surface.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    // A touchpad's pinch arrives as a wheel with Ctrl, in small steps.
    camera.zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 400)), pixelOf(event));
    listener.moved();
  }, { passive: false });
}

/** @param {HTMLElement} surface @param {Camera} camera @param {Listener} listener */
function watchPointers(surface, camera, listener) {
  /** @type {Map<number, Point>} */
  const pressed = new Map();
  let isDrag = false;
  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    surface.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, pixelOf(event));
    isDrag = pressed.size > 1;
  });
  surface.addEventListener("pointermove", (event) => {
    const [from, to] = [pressed.get(event.pointerId), pixelOf(event)];
    if (!from) return listener.hovered(to);
    if (!isDrag && distance(from, to) <= TAP_SLACK) return;
    isDrag = true;
    pressed.set(event.pointerId, to);
    const other = [...pressed.values()].find((pixel) => pixel !== to);
    // On a fitted map, one finger's vertical swipe is the start of scrolling the page.
    const isScroll = event.pointerType === "touch" && camera.isFitted && !other &&
      Math.abs(to.y - from.y) >= Math.abs(to.x - from.x);
    if (isScroll) return;
    camera.pan((to.x - from.x) / pressed.size, (to.y - from.y) / pressed.size);
    if (other) {
      const middle = { x: (to.x + other.x) / 2, y: (to.y + other.y) / 2 };
      camera.zoom((distance(to, other) + 1) / (distance(from, other) + 1), middle);
    }
    listener.hovered(null);
    listener.moved();
  });
  surface.addEventListener("pointerup", (event) => {
    if (pressed.delete(event.pointerId) && !isDrag) listener.tapped(pixelOf(event));
  });
  surface.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
  surface.addEventListener("pointerleave", () => listener.hovered(null));
}

/** @param {HTMLElement} surface @param {Camera} camera @param {Listener} listener */
function watchCommands(surface, camera, listener) {
  /** @type {Record<string, () => void>} */
  const commands = {
    ArrowLeft: () => camera.pan(KEY_STEP, 0),
    ArrowRight: () => camera.pan(-KEY_STEP, 0),
    ArrowUp: () => camera.pan(0, KEY_STEP),
    ArrowDown: () => camera.pan(0, -KEY_STEP),
    "+": () => camera.zoom(ZOOM_STEP),
    "=": () => camera.zoom(ZOOM_STEP),
    "-": () => camera.zoom(1 / ZOOM_STEP),
    0: () => (camera.isFitted = true),
  };
  /** @param {string} key */
  function run(key) {
    commands[key]();
    listener.moved();
  }
  surface.addEventListener("keydown", (event) => {
    if (!(event.key in commands) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    run(event.key);
  });
  for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["zoom-fit", "0"]]) {
    byId(id).addEventListener("click", () => run(key));
  }
}
