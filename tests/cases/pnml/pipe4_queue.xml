<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- M/M/1/3 with arrivals at 2 and service at 3, from a capacity, an immediate and an inhibitor. Latin-1, as PIPE 4 writes. -->
<pnml>
  <net id="Net-One" type="P/T net">
    <token id="Default" enabled="true" red="0" green="0" blue="0"/>
    <place id="buffer">
      <name><value>buffer</value></name>
      <initialMarking><value>Default,0</value></initialMarking><capacity><value>2</value></capacity>
    </place>
    <place id="occupé">
      <name><value>occupé</value></name>
      <initialMarking><value>Default,0</value></initialMarking><capacity><value>0</value></capacity>
    </place>
    <transition id="arrive">
      <name><value>arrive</value></name><rate><value>20.0E-1</value></rate><timed><value>true</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <transition id="start">
      <name><value>start</value></name><rate><value>1.0</value></rate><timed><value>false</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <transition id="finish (r1)">
      <name><value>finish (r1)</value></name><rate><value>3.0</value></rate><timed><value>true</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <arc id="arrive to buffer" source="arrive" target="buffer">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="buffer to start" source="buffer" target="start">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="start to occupé" source="start" target="occupé">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="occupé to start" source="occupé" target="start">
      <inscription><value/></inscription><type value="inhibitor"/>
    </arc>
    <arc id="occupé to finish (r1)" source="occupé" target="finish (r1)">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
  </net>
</pnml>
