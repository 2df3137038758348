"use strict";
// Draws one surface with bands of colour. A frame's rows are right, down and towards the viewer.

const VERTEX_SHADER = `#version 300 es
uniform mat3 frame; uniform vec3 middle; uniform float radius;
in vec3 point, normal; in float value, pale;
out float level, facing, depth, hidden;
void main() {
  vec3 place = (point - middle) * frame / radius;
  gl_Position = vec4(place.x, -place.y, -place.z, 1);
  level = value; facing = (normal * frame).z; depth = place.z; hidden = pale;
}`;
const FRAGMENT_SHADER = `#version 300 es
precision highp float;
uniform sampler2D palette; uniform float bands, cut;
in float level, facing, depth, hidden; out vec4 colour;
void main() {
  float band = level * bands, fromEdge = abs(band - round(band)) / max(fwidth(band), 1e-6);
  if (depth > cut) discard;
  vec3 paint = texture(palette, vec2(level, 0.5)).rgb;
  if (band > 0.5 && band < bands - 0.5) paint *= mix(0.55, 1.0, smoothstep(0.3, 1.2, fromEdge));
  if (hidden > 0.0) paint = vec3(0.9);
  colour = vec4(cut < 1.0 && facing < -0.2 ? vec3(0.8) : paint * (0.62 + 0.38 * abs(facing)), 1);
}`;

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

class Stage {
  constructor(canvas, mesh) {
    Object.assign(this, { canvas, mesh, overlay: canvas.nextElementSibling.getContext("2d") });
    const gl = (this.gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true }));
    if (!gl) return;
    const program = (this.program = gl.createProgram());
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(program, shader);
    }
    gl.linkProgram(program);
    gl.useProgram(program);
    gl.enable(gl.DEPTH_TEST);
    this.buffers = {};
    this.attribute("point", mesh.points, 3);
    this.attribute("normal", mesh.normals, 3);
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, mesh.triangles, gl.STATIC_DRAW);
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    for (const filter of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(gl.TEXTURE_2D, filter, gl.NEAREST);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
    this.points = Array.from({ length: mesh.points.length / 3 }, (_, row) => mesh.points.subarray(3 * row, 3 * row + 3));
    this.middle = [0, 1, 2].map((axis) => {
      const along = this.points.map((point) => point[axis]);
      return (Math.min(...along) + Math.max(...along)) / 2;
    });
    this.radius = 1.02 * Math.max(...this.points.map((point) => Math.hypot(...this.middle.map((m, axis) => point[axis] - m))));
  }

  attribute(name, values, size) {
    const gl = this.gl, place = gl.getAttribLocation(this.program, name);
    gl.bindBuffer(gl.ARRAY_BUFFER, (this.buffers[name] ??= gl.createBuffer()));
    gl.bufferData(gl.ARRAY_BUFFER, values, gl.DYNAMIC_DRAW);
    gl.enableVertexAttribArray(place);
    gl.vertexAttribPointer(place, size, gl.FLOAT, false, 0, 0);
  }

  // The surface is pale where `pale` is positive.
  draw(frame, scale, values, pale, cutOpen) {
    const { gl, canvas } = this, uniform = (name) => gl.getUniformLocation(this.program, name);
    Object.assign(this, { frame, cut: cutOpen ? 0 : 2 });
    const size = Math.max(1, Math.round(canvas.clientWidth * devicePixelRatio));
    for (const one of [canvas, this.overlay.canvas]) if (one.height !== size || one.width !== size) one.width = one.height = size;
    const low = scale.levels[0], span = scale.levels.at(-1) - low;
    this.attribute("value", values.map((value) => (value - low) / span), 1);
    this.attribute("pale", pale, 1);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, scale.colours.length, 1, 0, gl.RGB, gl.UNSIGNED_BYTE, new Uint8Array(scale.colours.flat()));
    gl.uniformMatrix3fv(uniform("frame"), false, frame.flat());
    gl.uniform3fv(uniform("middle"), this.middle);
    for (const [name, value] of [["radius", this.radius], ["bands", scale.colours.length], ["cut", this.cut]]) gl.uniform1f(uniform(name), value);
    gl.viewport(0, 0, size, size);
    gl.clearColor(1, 1, 1, 1);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.drawElements(gl.TRIANGLES, this.mesh.triangles.length, gl.UNSIGNED_SHORT, 0);
    this.overlay.reset();
    this.overlay.setTransform(size / 200, 0, 0, size / 200, size / 2, size / 2);
    Object.assign(this.overlay, { textAlign: "center", textBaseline: "middle", lineWidth: 0.5 });
  }

  // From -1 to 1: right, down and nearness.
  place(point) {
    const offset = this.middle.map((m, axis) => point[axis] - m);
    return this.frame.map((row) => dot(row, offset) / this.radius);
  }

  // The vertex nearest to where the surface is seen at a place, and the nearness there.
  hit(x, y) {
    const places = this.points.map((point) => this.place(point)), corners = this.mesh.triangles;
    let best = null;
    for (let first = 0; first < corners.length; first += 3) {
      const [a, b, c] = [0, 1, 2].map((corner) => places[corners[first + corner]]);
      const area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
      const s = ((x - a[0]) * (c[1] - a[1]) - (y - a[1]) * (c[0] - a[0])) / area;
      const t = ((y - a[1]) * (b[0] - a[0]) - (x - a[0]) * (b[1] - a[1])) / area;
      const shares = [1 - s - t, s, t], nearness = dot(shares, [a[2], b[2], c[2]]);
      if (Math.min(...shares) >= -1e-6 && nearness <= this.cut && !(best?.nearness > nearness))
        best = { nearness, vertex: corners[first + shares.indexOf(Math.max(...shares))] };
    }
    return best;
  }

  // Hollow where it is hidden.
  mark(point, sign) {
    const [x, y, nearness] = this.place(point), pen = this.overlay;
    Object.assign(pen, { font: "12px sans-serif", fillStyle: "white" });
    if (!(Math.abs(this.hit(x, y)?.nearness - nearness) > 0.06)) pen.fillText(sign, 100 * x, 100 * y);
    pen.strokeText(sign, 100 * x, 100 * y);
  }

  compass(letters) {
    const pen = Object.assign(this.overlay, { font: "6px sans-serif", fillStyle: "#444" });
    letters.forEach(([letter, way], axis) => {
      const [x, y] = this.frame.map((row) => way * row[axis]), length = Math.hypot(x, y);
      pen.stroke(new Path2D(`M-83 83l${9 * x} ${9 * y}`));
      if (length > 0.3) pen.fillText(letter, -83 + (9 + 4 / length) * x, 83 + (9 + 4 / length) * y);
    });
  }
}
