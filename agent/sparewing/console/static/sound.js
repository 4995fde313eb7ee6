// A chime for the operator who is looking at another window. Browsers allow it only after a click.

const EVERY_MS = 10_000;
let audio = null;
let last = -Infinity;

export const soundIsOn = () => audio !== null;

function chime() {
  last = performance.now();
  for (const [delay, frequency] of [
    [0, 880],
    [0.18, 660],
  ]) {
    const start = audio.currentTime + delay;
    const tone = new OscillatorNode(audio, { frequency });
    const fade = new GainNode(audio, { gain: 0.3 });
    fade.gain.setTargetAtTime(0, start, 0.1);
    tone.connect(fade).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.6);
  }
}

export function switchSound() {
  audio?.close();
  audio = audio ? null : new AudioContext();
  if (audio) chime();
}

/** Chimes when the need arises, and again every ten seconds for as long as it lasts. */
export function soundWhile(needed) {
  if (!needed) last = -Infinity;
  else if (audio && performance.now() - last > EVERY_MS) chime();
}
