// Random increments over a typed array of 512 MiB.
const counts = new Int32Array(1 << 27);
let state = 1, sum = 0;
for (let i = 0; i < 3e7; i++) {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    sum += ++counts[(state ^ (state >>> 15)) & (counts.length - 1)];
}
console.log(sum);
