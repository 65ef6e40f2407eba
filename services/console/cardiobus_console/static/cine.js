// Plays a multi-frame image from its rendered frames, at the rate that the device recorded.

const LOADERS = 3;
const picture = document.getElementById("picture");
const slider = document.getElementById("frame");
const button = document.getElementById("play");
const speed = document.getElementById("speed");
const counter = document.getElementById("counter");
const count = Number(slider.max);
const frames = new Array(count);
let requested = 0;
let fault = "";
let timer = null;
let dueAt = 0;

function show(index) {
  slider.value = index + 1;
  if (frames[index]) picture.src = frames[index].src;
  counter.textContent = `Frame ${index + 1} of ${count}${frames[index] ? "" : fault || ", loading"}`;
}

async function load() {
  while (requested < count) {
    const index = requested++;
    const image = new Image();
    image.src = `${picture.dataset.frames}/${index + 1}/rendered`;
    try {
      await image.decode();
      frames[index] = image;
    } catch {
      fault = " could not be loaded";
      pause();
      return show(index);
    }
    if (index === slider.value - 1) show(index);
  }
}

function advance() {
  const next = slider.value % count;
  if (frames[next]) show(next);
  dueAt = Math.max(dueAt + picture.dataset.frameMs / speed.value, performance.now());
  timer = setTimeout(advance, dueAt - performance.now());
}

function play() {
  button.textContent = "Pause";
  dueAt = performance.now();
  advance();
}

function pause() {
  clearTimeout(timer);
  timer = null;
  button.textContent = "Play";
}

button.addEventListener("click", () => (timer ? pause() : play()));
slider.addEventListener("input", () => {
  pause();
  show(slider.value - 1);
});

for (let n = 0; n < LOADERS; n++) load();
if (!matchMedia("(prefers-reduced-motion: reduce)").matches) play();
