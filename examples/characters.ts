// A small transformer learns to predict the next character of sums written in words, and then writes its own.
// Run: npx tsx examples/characters.ts
import {
  cosineDecay,
  Embedding,
  fit,
  GELU,
  LayerNorm,
  Linear,
  Module,
  MultiheadAttention,
  manualSeed,
  multinomial,
  noGrad,
  Random,
  Sequential,
  softmaxCrossEntropy,
  type Tensor,
  tensor,
} from "ndgrad";

const WORDS = ["zero", "one", "two", "three", "four", "five", "six"];
const [width, span] = [32, 24];

const random = new Random(1);
const text = Array.from({ length: 300 }, () => {
  const [a, b] = [random.integer(4), random.integer(4)];
  return `${WORDS[a]} and ${WORDS[b]} is ${WORDS[a + b]}. `;
}).join("");
const alphabet = [...new Set(text)];
const codes = [...text].map((letter) => alphabet.indexOf(letter));

class Block extends Module {
  norm = new LayerNorm(width);
  attention = new MultiheadAttention(width, 4);
  mixer = new Sequential(new LayerNorm(width), new Linear(width, 2 * width), new GELU(), new Linear(2 * width, width));

  forward(x: Tensor): Tensor {
    const normal = this.norm.forward(x);
    const h = x.add(this.attention.forward(normal, normal, normal, { causal: true }));
    return h.add(this.mixer.forward(h));
  }
}

class Transformer extends Module {
  letters = new Embedding(alphabet.length, width);
  places = new Embedding(span, width);
  body = new Sequential(new Block(), new Block(), new LayerNorm(width), new Linear(width, alphabet.length));

  /** From codes [batch, span] to the logits of what follows each. */
  forward(x: Tensor): Tensor {
    return this.body.forward(this.letters.forward(x).add(this.places.weight));
  }
}

manualSeed(1);
const model = new Transformer().to("float32");
const passages = Array.from({ length: (codes.length - span) / 5 }, (_, i) => codes.slice(5 * i, 5 * i + span + 1));
const epochs = 6;
const history = await fit(model, passages, null, {
  objective: (network, { x }) =>
    softmaxCrossEntropy(network.forward(x.slice(1, 0, -1)).flatten(0, 1), x.slice(1, 1).flatten(), { reduce: "mean" }),
  epochs,
  batchSize: 16,
  lr: cosineDecay(0.01, epochs),
});
console.log(`Loss per character: ${history.loss[epochs - 1].toFixed(3)}`);

const written = codes.slice(0, span);
while (written.length < 200) {
  const logits = noGrad(() =>
    model
      .forward(tensor([written.slice(-span)]))
      .select(0, 0)
      .select(0, -1),
  );
  written.push(multinomial(logits.mul(2).softmax(), 1).item());
}
console.log(written.map((code) => alphabet[code]).join(""));
