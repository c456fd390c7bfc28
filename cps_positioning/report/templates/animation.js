"use strict";
// Plays back the run in #run. Lengths are metres from a point nearby. "#t=12" in the address opens it paused at 12 s.
(() => {
  const byId = (id) => document.getElementById(id);
  const run = JSON.parse(byId("run").textContent);
  const [canvas, play, slider, clock, speed, follow] = ["scene", "play", "time", "clock", "speed", "follow"].map(byId);
  const pen = canvas.getContext("2d");
  const [left, bottom, right, top] = run.view;
  const first = run.times[0], last = run.times.at(-1);
  const main = run.robots.find((robot) => robot.main);
  const backdrop = new Image();
  let view, now = first, playing = false, before = 0;

  const pixels = (count) => count / view.scale;

  function fit() {
    const width = canvas.clientWidth;
    const height = Math.max(260, Math.min(620, (width * (top - bottom)) / (right - left)));
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    const scale = Math.min(width / (right - left), height / (top - bottom));
    view = { x: (left + right) / 2, y: (bottom + top) / 2, scale };
    follow.checked = false;
    draw();
  }

  function between(frames, index, share) {
    const from = frames[index], to = frames[index + 1] ?? from;
    if (!from || !to) return from;
    const pose = from.map((value, axis) => value + share * (to[axis] - value));
    if (from.length > 2) pose[2] = from[2] + share * Math.atan2(Math.sin(to[2] - from[2]), Math.cos(to[2] - from[2]));
    return pose;
  }

  function line(points, colour, width, dashes = []) {
    pen.beginPath();
    for (const point of points) if (point) pen.lineTo(point[0], point[1]);
    Object.assign(pen, { strokeStyle: colour, lineWidth: pixels(width), lineJoin: "round", lineCap: "round" });
    pen.setLineDash(dashes.map(pixels));
    pen.stroke();
    pen.setLineDash([]);
  }

  function disc([x, y], radius, fill, edge) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: fill, strokeStyle: edge ?? "#0000", lineWidth: pixels(1.5) });
    pen.fill();
    pen.stroke();
  }

  function drawMark({ style, points, colour }) {
    if (style === "line") line(points, colour, 1.5);
    else if (style === "points") for (const point of points) disc(point, pixels(2), colour);
    else for (const circle of points) disc(circle, circle[2], colour.slice(0, 7) + "26", colour);
  }

  function drawRobot(robot, pose) {
    const radius = Math.max(robot.radius, pixels(5));
    disc(pose, radius, robot.colour, "#fff");
    line([pose, [pose[0] + radius * Math.cos(pose[2]), pose[1] + radius * Math.sin(pose[2])]], "#fff", 2);
  }

  function write(text, [x, y], colour) {
    pen.save();
    pen.transform(pixels(1), 0, 0, -pixels(1), x, y);
    Object.assign(pen, { font: "600 12px system-ui, sans-serif", textAlign: "center", lineWidth: 3 });
    Object.assign(pen, { strokeStyle: "#fff", fillStyle: colour });
    pen.strokeText(text, 0, 0);
    pen.fillText(text, 0, 0);
    pen.restore();
  }

  function drawName(robot, [x, y]) {
    write(robot.name, [x, y + Math.max(robot.radius, pixels(5)) + pixels(6)], robot.colour);
  }

  function drawScale() {
    const decade = 10 ** Math.floor(Math.log10(pixels(120)));
    const length = decade * [5, 2, 1].find((factor) => factor * decade <= pixels(120));
    const x = view.x + pixels(canvas.clientWidth / 2 - 24), y = view.y - pixels(canvas.height / devicePixelRatio / 2 - 6);
    line([[x - length, y], [x, y]], run.colours.estimated, 2);
    write(`${length} m`, [x - length - pixels(22), y - pixels(4)], run.colours.estimated);
  }

  function draw() {
    const index = Math.max(0, run.times.findLastIndex((time) => time <= now));
    const share = (now - run.times[index]) / (run.times[index + 1] - run.times[index]) || 0;
    const at = (frames) => between(frames, index, share);
    const trail = (frames) => [...frames.slice(0, index + 1), at(frames)];
    if (follow.checked && at(main.true)) [view.x, view.y] = at(main.true);
    const scale = view.scale * devicePixelRatio;
    pen.resetTransform();
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.setTransform(scale, 0, 0, scale, canvas.width / 2 - scale * view.x, canvas.height / 2 + scale * view.y);
    pen.drawImage(backdrop, left, -top, right - left, top - bottom);
    pen.scale(1, -1);
    const shown = run.drawings.filter((mark) => mark.start <= now && now <= (mark.end ?? last));
    for (const mark of run.drawings) if (mark.sight && mark.start <= now) line(mark.points, "#f2bfc2", 1);
    for (const mark of shown) if (!mark.sight) drawMark(mark);
    for (const robot of run.robots) if (!robot.main) line(trail(robot.true), robot.colour + "55", 1.2);
    line(trail(main.odometry), run.colours.odometry, 1.5, [5, 5]);
    line(trail(main.true), main.colour, 3);
    line(trail(main.estimated), run.colours.estimated, 1.2, [2, 4]);
    for (const mark of shown) if (mark.sight) line(mark.points, mark.colour, 2.5);
    for (const person of run.people) {
      if (at(person.places)) disc(at(person.places), Math.max(person.radius, pixels(4)), run.colours.person, "#fff");
    }
    for (const robot of run.robots) if (at(robot.true)) drawRobot(robot, at(robot.true));
    for (const [time, x, y] of run.contacts) if (time <= now) disc([x, y], pixels(11), "#0000", run.colours.contact);
    if (run.robots.length > 1) for (const robot of run.robots) if (at(robot.true)) drawName(robot, at(robot.true));
    drawScale();
    slider.value = now;
    clock.textContent = `${now.toFixed(1)} / ${last.toFixed(0)} s`;
  }

  function tick(stamp) {
    if (!playing) return;
    now = Math.min(last, now + (Math.max(0, Math.min(stamp - before, 200)) / 1000) * speed.value);
    before = stamp;
    draw();
    if (now < last) requestAnimationFrame(tick);
    else setPlaying(false);
  }

  function setPlaying(on) {
    playing = on;
    play.textContent = on ? "Pause" : "Play";
    if (on && now >= last) now = first;
    before = performance.now();
    if (on) requestAnimationFrame(tick);
  }

  const speeds = [0.5, 1, 2, 5, 10, 20, 50, 100, 500];
  for (const factor of speeds) speed.add(new Option(`${factor}\u00d7`, factor));
  speed.value = speeds.find((factor) => factor >= Math.max(1, (last - first) / 45)) ?? speeds.at(-1);
  Object.assign(slider, { min: first, max: last });
  play.onclick = () => setPlaying(!playing);
  slider.oninput = () => { now = Number(slider.value); draw(); };
  follow.onchange = () => { view.scale = Math.max(view.scale, canvas.clientWidth / 40); draw(); };
  canvas.ondblclick = window.onresize = fit;
  canvas.onpointermove = (event) => {
    if (!event.buttons) return;
    follow.checked = false;
    view.x -= pixels(event.movementX);
    view.y += pixels(event.movementY);
    draw();
  };
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const factor = event.deltaY < 0 ? 1.15 : 1 / 1.15;
    view.x += pixels(event.offsetX - canvas.clientWidth / 2) * (1 - 1 / factor);
    view.y -= pixels(event.offsetY - canvas.clientHeight / 2) * (1 - 1 / factor);
    view.scale *= factor;
    draw();
  };
  backdrop.onload = () => {
    const asked = /^#t=(\d+\.?\d*)$/.exec(location.hash);
    const still = asked || matchMedia("(prefers-reduced-motion: reduce)").matches;
    if (still) now = Math.max(first, Math.min(last, asked ? Number(asked[1]) : last));
    fit();
    setPlaying(!still);
  };
  backdrop.src = run.backdrop;
})();
