<?xml version="1.0" encoding="UTF-8"?>
<!-- A cycle of vanishing markings on the way to two absorbing ones. From a, left has probability 4/7. -->
<pnml>
  <net>
    <token id="Default" enabled="true" red="0" green="0" blue="0"/>
    <place id="start">
      <name><value>start</value></name>
      <initialMarking><value>Default,1</value></initialMarking><capacity><value>0</value></capacity>
    </place>
    <place id="a">
      <name><value>a</value></name>
      <initialMarking><value>Default,0</value></initialMarking><capacity><value>0</value></capacity>
    </place>
    <place id="b">
      <name><value>b</value></name>
      <initialMarking><value>Default,0</value></initialMarking><capacity><value>0</value></capacity>
    </place>
    <place id="left">
      <name><value>left</value></name>
      <initialMarking><value>Default,0</value></initialMarking><capacity><value>0</value></capacity>
    </place>
    <place id="right">
      <name><value>right</value></name>
      <initialMarking><value>Default,0</value></initialMarking><capacity><value>0</value></capacity>
    </place>
    <transition id="enter">
      <name><value>enter</value></name><rate><value>3</value></rate><timed><value>true</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <transition id="bypass">
      <name><value>bypass</value></name><rate><value>1</value></rate><timed><value>true</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <transition id="ab">
      <name><value>ab</value></name><rate><value>1</value></rate><timed><value>false</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>2</value></priority>
    </transition>
    <transition id="ba">
      <name><value>ba</value></name><rate><value>1</value></rate><timed><value>false</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>2</value></priority>
    </transition>
    <transition id="go_left">
      <name><value>go_left</value></name><rate><value>1</value></rate><timed><value>false</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>2</value></priority>
    </transition>
    <transition id="go_right">
      <name><value>go_right</value></name><rate><value>3</value></rate><timed><value>false</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>2</value></priority>
    </transition>
    <transition id="outranked">
      <name><value>outranked</value></name><rate><value>100</value></rate><timed><value>false</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <arc id="start to enter" source="start" target="enter">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="enter to a" source="enter" target="a">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="start to bypass" source="start" target="bypass">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="bypass to right" source="bypass" target="right">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="a to ab" source="a" target="ab">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="ab to b" source="ab" target="b">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="b to ba" source="b" target="ba">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="ba to a" source="ba" target="a">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="a to go_left" source="a" target="go_left">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="go_left to left" source="go_left" target="left">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="b to go_right" source="b" target="go_right">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="go_right to right" source="go_right" target="right">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="a to outranked" source="a" target="outranked">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="outranked to right" source="outranked" target="right">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
  </net>
</pnml>
